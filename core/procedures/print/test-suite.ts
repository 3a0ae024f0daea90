import type { Expr, TypeKind } from "../../sql/tree.js";
import { find, has } from "../../sql/walk.js";
import { isNumeric } from "../analyse/kinds.js";
import { moduleName } from "../analyse/names.js";
import { tableUse, withCallees } from "../analyse/tables.js";
import type { Schema } from "../read/schemas.js";
import type { Program, Routine, Variable } from "../syntax/tree.js";
import { variableOf, variablesRead } from "../syntax/variables.js";
import { layout, quote } from "./layout.js";
import { literal } from "./values.js";

const UPPER_BOUND = /(^|_)(end|to|last|max|until|high|hi|upper|before)(_|$)/;
const LOWER_BOUND = /(^|_)(start|from|first|min|since|low|lo|lower|after|begin)(_|$)/;
const LIKE_A_DAY = /date|day$|(^|_)(dt|ds)(_|$)|_(at|on)$/;
const DAYS = ["2024-01-01", "2024-01-15", "2024-01-31", "2024-03-01"].map(quote);
const MAX_POOL = 6;

function samples(kind: TypeKind, name: string): string[] {
  if (kind === "date" || (kind === "string" && LIKE_A_DAY.test(name))) return DAYS;
  if (kind === "timestamp") return DAYS.map((day) => day.replace(/"$/, ' 10:30:00"'));
  if (kind === "bool") return ["True", "False", "True"];
  if (isNumeric(kind)) return kind === "int" ? ["1", "2", "3", "7"] : ["1.5", "2.25", "10.0", "40.75"];
  return kind === "string" ? ["a", "b", "c", "d"].map(quote) : ["None"];
}

/** What the code compares each column with, so that sample rows pass its filters as well as fail them. */
function comparisons(bodies: unknown): [string, Expr][] {
  return find(bodies, "binary", "between", "in").flatMap((it) => {
    if (it.tag === "binary" && !/^[=<>]/.test(it.operator)) return [];
    const [subject, ...others] =
      it.tag === "binary"
        ? it.right.tag === "name"
          ? [it.right, it.left]
          : [it.left, it.right]
        : it.tag === "in"
          ? [it.operand, ...it.list]
          : [it.operand, it.low, it.high];
    const name =
      subject?.tag === "name"
        ? subject.parts.at(-1)
        : subject?.tag === "columnOrVariable"
          ? subject.name
          : variableOf(subject)?.name;
    return name ? others.map((other): [string, Expr] => [name, other]) : [];
  });
}

/** The pytest module of one routine. It holds only the inputs, as the expected rows come from the literal translation. */
export function suiteOf(routine: Routine, program: Program, schemas: ReadonlyMap<string, Schema>): string {
  const name = moduleName(routine.name);
  const family = withCallees(routine, program);
  const uses = family.map((it) => tableUse(it, program));
  const made = new Set(
    find(family, "createTable", "createView").flatMap((it) =>
      it.tag === "createTable" && it.ifNotExists && schemas.has(it.table.name) ? [] : it.table.name,
    ),
  );
  const names = [...new Set(uses.flatMap((it) => [...it.read, ...it.written]))]
    .filter((it) => !made.has(it) && !it.includes("…"))
    .sort();
  const compared = comparisons(family);
  const constants = (subject: string, kind: TypeKind) =>
    compared.flatMap(([it, expr]) =>
      it === subject && expr.tag === "literal" && expr.value !== null && isNumeric(expr.kind) === isNumeric(kind)
        ? literal(expr.kind === "decimal" ? { ...expr, kind: "double" } : expr)
        : [],
    );
  const columns = names.flatMap((it) => schemas.get(it)?.columns ?? []);
  const pool = (subject: string, kind: TypeKind) =>
    [...new Set([...constants(subject, kind), ...samples(kind, subject)])].slice(0, MAX_POOL);

  const inputs = routine.parameters
    .filter(({ mode }) => mode !== "out")
    .map(({ target }) => variableOf(target) as Variable);
  const ranges = [
    ...find(routine.body, "between").map((it) => [it.low, it.high]),
    ...find(routine.body, "forRange").map((it) => [it.from, it.to]),
  ].map((ends) => ends.map((end) => inputs.findIndex((variable) => variablesRead(end).has(variable))));
  const byName = [LOWER_BOUND, UPPER_BOUND].map((pattern) =>
    inputs.findIndex((variable) => pattern.test(variable.name)),
  );
  const [low = -1, high = -1] = [...ranges, byName].find(([a = -1, b = -1]) => a >= 0 && b >= 0 && a !== b) ?? [];
  const args = inputs.map((variable, index) => {
    const column = columns.find((it) =>
      compared.some(([subject, expr]) => subject === it.name && variablesRead(expr).has(variable)),
    );
    const values =
      column && isNumeric(column.type.kind) === isNumeric(variable.type.kind) && variable.type.kind !== "int"
        ? pool(column.name, column.type.kind)
        : pool(variable.name, variable.type.kind);
    return values[index === high ? 2 : 0] ?? "None";
  });
  const reversed = args.map((arg, index) => args[index === low ? high : index === high ? low : index] ?? arg);

  const tables = names.map((table) => {
    const schema = schemas.get(table);
    if (!schema) return `${quote(table)}: None`;
    const ddl = schema.columns
      .map((it) => `${/^\w+$/.test(it.name) ? it.name : `\`${it.name.replaceAll("`", "``")}\``} ${it.type.sparkName}`)
      .join(", ");
    const pools = schema.columns.map((it) => `[${pool(it.name, it.type.kind).join(", ")}]`);
    return `${quote(table)}: Table(${quote(ddl)}, values=[${pools.join(", ")}]${schema.partitionBy.length > 0 ? `, partition_by=[${schema.partitionBy.map(quote).join(", ")}]` : ""})`;
  });
  const test = (title: string, ...body: string[]) => [
    "",
    "",
    `def test_${title}(bench: Bench) -> None:`,
    ...body.flatMap((line) => layout(line, 1).map((it) => `    ${it}`)),
  ];
  const required = uses[0]?.required.filter((it) => names.includes(it)) ?? [];
  const raises = has(family, "manual");
  return [
    `"""Compares the module with its literal translation.\n\nPut rows of your own in examples/${name}.json.\n"""`,
    "",
    "import pytest",
    `from lakeshift_testing import Bench, Example, Subject, ${tables.some((it) => !it.endsWith(": None")) ? "Table, " : ""}examples`,
    `from literal.${name} import ${name} as literal`,
    "",
    `from ${name} import ${name}`,
    "",
    ...(raises ? ['pytestmark = pytest.mark.skip(reason="The report lists manual interventions")', ""] : []),
    "# A table that is None has no DDL, and the tests are skipped until it has.",
    ...layout(`TABLES = {${tables.join(", ")}}`, 0),
    ...layout(`SUBJECT = Subject(${name}, literal, TABLES)`, 0),
    ...layout(`ARGS = [${args.join(", ")}]`, 0),
    ...test("sample_rows", "bench.compare(SUBJECT, ARGS, SUBJECT.sample_rows())"),
    ...test("empty_input", "bench.compare(SUBJECT, ARGS, {})"),
    ...test("null_values", "bench.compare(SUBJECT, ARGS, SUBJECT.null_rows())"),
    ...(args.length > 0
      ? test("null_arguments", "bench.compare(SUBJECT, [None] * len(ARGS), SUBJECT.sample_rows())")
      : []),
    ...(low >= 0
      ? test("reversed_range", `bench.compare(SUBJECT, [${reversed.join(", ")}], SUBJECT.sample_rows())`)
      : []),
    ...test("clean_up_after_a_failure", "bench.check_clean_up(SUBJECT, ARGS)"),
    ...(required.length > 0
      ? test("missing_table", `bench.check_missing_table(SUBJECT, ARGS, ${quote(required.at(-1) as string)})`)
      : []),
    "",
    "",
    `@pytest.mark.parametrize("example", examples(${quote(name)}))`,
    "def test_example(bench: Bench, example: Example) -> None:",
    "    bench.check_example(SUBJECT, example)",
    "",
  ].join("\n");
}
