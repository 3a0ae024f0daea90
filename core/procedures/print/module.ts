import { basename } from "node:path";
import type { TypeKind } from "../../sql/tree.js";
import { find, has } from "../../sql/walk.js";
import type { Findings } from "../analyse/findings.js";
import { moduleName } from "../analyse/names.js";
import type { ResolvedRoutine } from "../analyse/resolve.js";
import { tableUse, targetsOf, withCallees } from "../analyse/tables.js";
import { isPortable } from "../rewrite/row-values.js";
import type { Program, Routine, Statement, Variable } from "../syntax/tree.js";
import { isOutParameter, variableOf } from "../syntax/variables.js";
import { Context } from "./context.js";
import { indented, layout, quote, WIDTH, wrapped } from "./layout.js";
import { BodyPrinter, commentLines, resultKey } from "./statements.js";
import { annotation, convert, tableName, valueAs } from "./values.js";

const STANDARD = {
  contextlib: ["suppress"],
  datetime: ["date", "datetime"],
  decimal: ["Decimal"],
  typing: ["Any", "TypedDict"],
};
const ARRIVES_AS: Partial<Record<TypeKind, string>> = {
  decimal: "Decimal | float | None",
  date: "date | str | None",
  timestamp: "datetime | str | None",
};

/** Code without its strings and comments, to see which names it uses. */
const withoutStringsAndComments = (code: string) => code.replace(/"""[\s\S]*?"""|"(?:[^"\\\n]|\\.)*"|#.*/g, '""');

/** The kind of each column name that the DDL gives one kind, if every table of the routine has DDL. */
function columnKinds(routine: Routine, program: Program): Map<string, TypeKind> {
  const { read, written } = tableUse(routine, program);
  const kinds = new Map<string, TypeKind>();
  if (![...read, ...written].every((name) => program.schemas.has(name))) return kinds;
  const columns = [
    ...[...read, ...written].flatMap((name) => program.schemas.get(name) ?? []),
    ...find(routine.body, "createTable").flatMap((it) => it.columns),
  ];
  for (const { name, type } of columns)
    kinds.set(name, (kinds.get(name) ?? type.kind) === type.kind ? type.kind : "unknown");
  for (const { items } of find(routine.body, "select")) for (const { alias } of items) kinds.delete(alias ?? "");
  return kinds;
}

/** Temporary tables that are made once, in the routine's own block, and never changed. */
function unchangedTemporaryTables(routine: Routine): Set<Statement> {
  const block = routine.body.at(-1);
  if (has(routine.body, "execute", "invoke", "declareHandler") || block?.tag !== "block" || block.handlers.length > 0)
    return new Set();
  const dropped = new Set(find(routine.body, "dropTable").map(({ table }) => table));
  const changes = targetsOf(routine.body).filter((table) => !dropped.has(table));
  return new Set(
    block.body.filter(
      (statement) =>
        statement.tag === "createTable" &&
        statement.temporary &&
        !changes.some((it) => it.computed || (it !== statement.table && it.name === statement.table.name)),
    ),
  );
}

/** The Python module of one routine. In the `literal` form it imports the literal forms of its callees. */
export function printModule(routine: ResolvedRoutine, program: Program, findings: Findings, literal: boolean): string {
  const context = new Context(routine, program, findings, literal, literal ? new Map() : columnKinds(routine, program));
  const name = moduleName(routine.name);
  const variables = routine.parameters.map(({ target }) => variableOf(target) as Variable);
  const results = routine.kind === "function" ? [] : variables.filter(isOutParameter);
  const leave =
    results.length > 0
      ? `return {${results.map((variable) => `${quote(resultKey(variable))}: ${variable.pythonName}`).join(", ")}}`
      : routine.kind === "function"
        ? "return None"
        : "return";
  const printer = new BodyPrinter(context, leave, literal ? new Set() : unchangedTemporaryTables(routine));
  const statements = printer.body(routine.body);
  while (statements.at(-1) === "") statements.pop();
  if (leave !== "return" && !/^(return|raise)\b/.test(statements.findLast((line) => /^\w/.test(line)) ?? ""))
    statements.push(...layout(leave, 1));

  const isCyclic = (callee: string) =>
    withCallees(program.routines.get(callee) as Routine, program).some((it) => it.name === routine.name);
  const importOf = (callee: string) => `from ${literal ? "." : ""}${moduleName(callee)} import ${moduleName(callee)}`;
  const callees = [...context.callees].filter((it) => it !== routine.name).sort();
  const body = withoutUnusedFrames(
    [...callees.filter(isCyclic).map(importOf), ...preamble(context, variables), "", ...statements].join("\n"),
  );

  const resultType = `${name
    .split("_")
    .map((word) => word.charAt(0).toUpperCase() + word.slice(1))
    .join("")}Result`;
  const returns =
    routine.kind === "function"
      ? annotation(routine.returns ?? { kind: "unknown", sparkName: "", sourceText: "" })
      : results.length > 0
        ? resultType
        : "None";
  const plainKeys = results.every((variable) => variable.pythonName === resultKey(variable));
  const definitions = [
    printer.conditions.definitions(),
    ...printer.jumps.map((jump) => [
      `class ${jump}(BaseException):`,
      '    """A jump to a label. No handler of the procedure catches it."""',
    ]),
    results.length > 0 && plainKeys
      ? [
          `class ${resultType}(TypedDict):`,
          ...indented(results.map((variable) => `${variable.pythonName}: ${annotation(variable.type)}`)),
        ]
      : [],
    [
      ...commentLines(routine.comments, WIDTH),
      ...(routine.kind === "function" && isPortable(routine, program) ? [] : ["@hive.procedure"]),
      ...layout(
        `def ${name}(${["spark: SparkSession", ...signature(context)].join(", ")}) -> ${plainKeys ? returns : "dict[str, Any]"}:`,
        0,
      ),
      ...indented((/^[^#\n]/m.test(body) ? body : `${body}\npass`).trim().split("\n")),
    ],
  ];
  const code = definitions
    .filter((it) => it.length > 0)
    .map((it) => it.join("\n"))
    .join("\n\n\n");
  const origin = `${literal ? "The literal, statement-by-statement translation of the" : "The"} ${routine.kind} ${routine.name}, from ${basename(routine.file)}.`;
  return `${[
    `"""${wrapped(quote(origin).slice(1, -1), WIDTH - 6).join("\n")}"""`,
    /^\s*(if|try)\b/m.test(withoutStringsAndComments(code))
      ? "# The branches and handlers follow those of the source.\n# ruff: noqa: SIM102, SIM103, SIM105, SIM108, SIM114, SIM116, SIM117, B025"
      : "",
    ...imports(withoutStringsAndComments(code), callees.filter((it) => !isCyclic(it)).map(importOf)),
  ]
    .filter(Boolean)
    .join("\n\n")}\n\n${/^\w+ = /.test(code) ? "" : "\n"}${code}\n`;
}

function signature(context: Context): string[] {
  const inputs = context.routine.parameters.filter(({ mode }) => mode !== "out");
  const required = inputs.findLastIndex((it) => it.default?.tag !== "literal");
  const inherited = context.routine.parameters.flatMap(({ target, type }) =>
    variableOf(target)?.inherited ? `${variableOf(target)?.pythonName}: ${annotation(type)} = None` : [],
  );
  const positional = inputs.map(({ target, type, default: given }, index) => {
    const initial =
      index > required && given
        ? ` = ${type.kind === "decimal" && given.tag === "literal" ? valueAs(given, "double", context) : valueAs(given, ARRIVES_AS[type.kind] ? "unknown" : type.kind, context)}`
        : "";
    return `${variableOf(target)?.pythonName}: ${ARRIVES_AS[type.kind] ?? annotation(type)}${initial}`;
  });
  return inherited.length > 0 ? [...positional, "*", ...inherited] : positional;
}

function preamble(context: Context, parameters: Variable[]): string[] {
  const { routine, program } = context;
  const { required } = tableUse(routine, program);
  const dynamic =
    has(routine.body, "execute") ||
    find(routine.body, "table").some(({ computed }) => computed) ||
    find(routine.body, "open", "forRows", "setBased").some(({ rows }) => rows?.text);
  const renamed = [...program.tableNames].map(([from, to]) => `${quote(from)}: ${quote(to)}`);
  const converts = ({ type: { kind } }: Variable) =>
    routine.kind === "function" || (kind !== "int" && kind !== "string");
  return [
    required.length > 0 &&
      `hive.require_tables(spark, ${required.map((name) => tableName({ tag: "table", name }, context)).join(", ")})`,
    dynamic && renamed.length > 0 && `hive.rename_tables(spark, {${renamed.join(", ")}})`,
    find(routine.body, "call").some(({ name }) => name === "row_count") && "hive.count_rows(spark)",
    find(routine.body, "declareCursor", "open").some((it) => it.returned) &&
      `hive.result_sets(spark, ${quote(routine.name)}).clear()`,
    find(routine.body, "var").some(({ variable }) => variable.shared) && "session = hive.variables(spark)",
    ...parameters.map((variable) => {
      if (variable.mode === "out" && !variable.inherited)
        return `${variable.pythonName}: ${annotation(variable.type)} = ${variable.type.kind === "cursor" ? "hive.Cursor()" : "None"}`;
      return (
        converts(variable) &&
        convert(variable.pythonName, variable.type.kind) !== variable.pythonName &&
        `${variable.pythonName} = ${convert(variable.pythonName, variable.type.kind)}`
      );
    }),
  ].flatMap((line) => (line ? layout(line, 1) : []));
}

function withoutUnusedFrames(body: string): string {
  const words: string[] = withoutStringsAndComments(body).match(/[\p{L}\p{Nd}_]+/gu) ?? [];
  const unused = (name: string) => words.indexOf(name) === words.lastIndexOf(name);
  return body
    .replace(/^( *)(\w+) = (?=hive\.create_temporary\()/gm, (all, indent: string, name: string) =>
      unused(name) ? indent : all,
    )
    .replace(/\n{3,}/g, "\n\n");
}

/** In the order that ruff's import sorter gives. */
function imports(code: string, callees: string[]): string[] {
  const uses = (name: string) => new RegExp(`(?<![\\w.])${name}\\b`).test(code);
  const from = (module: string, names: string[]) =>
    names.some(uses) ? [`from ${module} import ${names.filter(uses).join(", ")}`] : [];
  const spark = [
    ...from("pyspark.errors", ["AnalysisException"]),
    ...from("pyspark.sql", ["SparkSession", "Window"]),
    ...(uses("F") ? ["from pyspark.sql import functions as F"] : []),
  ];
  const runtime = uses("hive") ? ["import lakeshift_runtime as hive"] : [];
  const standard = Object.entries(STANDARD).flatMap(([module, names]) => from(module, names));
  const relative = callees.filter((it) => it.startsWith("from ."));
  return [standard, spark, [...runtime, ...callees.filter((it) => !relative.includes(it))], relative].map((group) =>
    group.join("\n"),
  );
}
