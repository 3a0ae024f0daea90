import type { Node } from "../../sql/tree.js";
import { find, has, same, visit } from "../../sql/walk.js";
import type { Construct, Findings, Impact, Intervention } from "../analyse/findings.js";
import { moduleName } from "../analyse/names.js";
import { tableUse } from "../analyse/tables.js";
import { annotation } from "../print/values.js";
import type { Program, Routine, Statement } from "../syntax/tree.js";
import { mapBodies } from "../syntax/tree.js";
import { variableOf } from "../syntax/variables.js";

/** What became of one procedure or function. */
export interface ProcedureReport {
  formatVersion: number;
  name: string;
  kind: "procedure" | "function" | "script";
  file: string;
  line: number;
  /** The Python module, and the function in it. */
  module: string;
  constructs: Construct[];
  types: { name: string; hive: string; python: string; spark: string }[];
  tables: { read: string[]; written: string[]; temporary: string[] };
  advice: string[];
  warnings: string[];
  /** What could not be translated. The module raises there. */
  manual: Intervention[];
}

const REPORT_VERSION = 1;
type Entry = [construct: string, replacement: string, impact?: Impact];

const PLAIN: Partial<Record<Statement["tag"], Entry>> = {
  declare: ["DECLARE", "a typed Python variable, if anything still reads it"],
  assign: ["Assignment", "a Python assignment by HPL/SQL's rules, if anything still reads it"],
  declareCondition: ["Condition", "an exception class"],
  if: ["IF or CASE", "`if`, or a filter in a set-based loop. A NULL condition is not true"],
  forRange: ["FOR over a range", "`for`, with both ends included"],
  leave: ["LEAVE or EXIT", "`break`, or a filter in a set-based loop"],
  iterate: ["ITERATE", "`continue`, or a filter in a set-based loop"],
  return: ["RETURN", "`return`. A procedure returns its OUT parameters"],
  open: ["OPEN", "the cursor's DataFrame, with its rows as they are at this point"],
  fetch: ["FETCH", "the cursor's next row, or a column in a set-based loop"],
  close: ["CLOSE", "the end of the cursor's use"],
  allocate: ["ALLOCATE", "the cursor that the procedure returned"],
  invoke: ["CALL", "a call of that procedure's module"],
  print: ["PRINT", "`print`"],
  signal: ["SIGNAL", "`raise`. Nothing is rolled back"],
  update: ["UPDATE", "Delta's UPDATE, or its MERGE where there is a subquery or a loop"],
  delete: ["DELETE, TRUNCATE or DROP PARTITION", "Delta's DELETE, or its MERGE where there is a subquery or a loop"],
  merge: ["MERGE", "Delta's MERGE"],
  createView: [
    "CREATE VIEW",
    "the same statement in Spark SQL. Its later readers get Spark's rules for casts and division",
    "medium",
  ],
  dropTable: ["DROP TABLE", "`hive.drop_table`"],
  ddl: ["DDL", "the same statement in Spark SQL"],
  use: ["USE", "the session's database, until the procedure ends", "medium"],
};

function entryOf(statement: Statement): Entry | undefined {
  if (statement.tag === "nothing")
    return statement.construct ? [statement.construct, `no code, because ${statement.reason}`] : undefined;
  if (statement.tag === "declareHandler")
    return [
      `${statement.exit ? "EXIT" : "CONTINUE"} HANDLER`,
      statement.exit
        ? "`try` around the rest of the block"
        : "`try` around each statement that can raise it, or the end of a loop",
      "medium",
    ];
  if (statement.tag === "block")
    return statement.handlers.length > 0
      ? ["EXCEPTION", "`try` and `except`. Nothing is rolled back", "medium"]
      : undefined;
  if (statement.tag === "loop") return has(statement, "fetch") ? undefined : ["Loop", "`while`"];
  if (statement.tag === "query")
    return statement.targets.length > 0
      ? ["SELECT INTO", "`hive.one_row`, which raises on no row and on two"]
      : ["SELECT", "its rows are printed", "medium"];
  if (statement.tag === "insert")
    return statement.overwrite
      ? [
          "INSERT OVERWRITE",
          "a Delta overwrite of the table, the named partition or the dynamic partitions that get rows",
          "medium",
        ]
      : ["INSERT", "a Delta append, with Hive's casts"];
  if (statement.tag !== "createTable") return PLAIN[statement.tag];
  return statement.temporary
    ? ["Temporary table", "a checkpointed DataFrame, released when the procedure ends", "medium"]
    : ["CREATE TABLE", "a Delta table. Storage clauses and constraints are left out", "medium"];
}

const isStatement = (node: Node): node is Statement => "comments" in node;

/** The report, from the routine as it was written, as it was rewritten, and what the passes found. */
export function describeRoutine(
  source: Routine,
  routine: Routine,
  program: Program,
  findings: Findings,
  mirroring: ReadonlySet<string>,
): ProcedureReport {
  const manual = find(routine.body, "manual").map(({ file, line, construct, text, advice }) => ({
    file,
    line,
    construct,
    source: text,
    advice,
  }));
  visit(source.body, (node) => {
    if (!isStatement(node) || manual.some(({ line, file }) => line === node.line && file === node.file)) return;
    const entry = node.tag === "declare" && variableOf(node.target)?.implicit ? undefined : entryOf(node);
    if (entry) findings.note(node, ...entry);
  });
  for (const it of manual) findings.note(it, it.construct, "not translated: the module raises here", "high");
  for (const statement of find(source.body, "query", "insert", "update", "delete", "open")) {
    const twice = find(statement, "binary").some(
      ({ operator, left, right }) => operator === "=" && left.tag === "hostValue" && same(left, right),
    );
    if (twice)
      findings.note(
        statement,
        "A variable compared with itself",
        "kept, since a variable hides a column of its name. Qualify the column if it was meant",
        "high",
      );
  }
  if (find(source.body, "declareHandler").some(({ exit }) => !exit)) {
    for (const statement of find(source.body, "invoke"))
      findings.note(
        statement,
        "CALL under a CONTINUE handler",
        "goes on after the CALL, as MySQL does. HPL/SQL would go on inside the called procedure",
        "high",
      );
  }
  if (source.mysqlStyle)
    findings.note(
      source,
      "MySQL-flavoured spelling",
      "a column hides a variable of its name, and a FETCH past the end gives NULL. Outside queries HPL/SQL's rules hold: whole numbers divide to a whole number, and CONCAT skips NULL",
      "medium",
    );
  const { required: _required, ...tables } = tableUse(routine, program);
  const variables = [...source.parameters, ...find(source.body, "declare")].flatMap(
    ({ target }) => variableOf(target) ?? [],
  );
  return {
    formatVersion: REPORT_VERSION,
    name: source.name,
    kind: source.kind,
    file: source.file,
    line: source.line,
    module: moduleName(source.name),
    constructs: findings.constructs.toSorted((a, b) => a.line - b.line),
    types: variables
      .filter(({ type }) => type.sourceText && type.sparkName)
      .map(({ name, type }) => ({
        name,
        hive: type.sourceText,
        python: annotation(type, true),
        spark: type.kind === "int" ? "bigint" : type.kind === "double" ? "double" : type.sparkName,
      })),
    tables,
    advice: [...adviceFor(routine), ...findings.advice],
    warnings: tables.written
      .filter((name) => mirroring.has(name))
      .map(
        (name) =>
          `${name} is still mirroring its source, and a write through Delta makes it diverge. Cut it over before this runs.`,
      ),
    manual,
  };
}

function adviceFor({ body }: Routine): string[] {
  const advice: string[] = [];
  for (const loop of find(body, "loop", "forRows", "forRange")) {
    const written = new Set(find(loop.body, "insert", "update", "delete", "merge").map(({ table }) => table.name));
    if (written.size > 0)
      advice.push(
        `The loop at line ${loop.line} makes a Delta commit to ${[...written].join(" and ")} on every turn. Keep its turns few, and run OPTIMIZE afterwards.`,
      );
  }
  visit(body, (node) => {
    if (!isStatement(node)) return;
    const own = mapBodies(node, () => []);
    if (find(own, "call").some(({ over }) => over?.partitionBy.length === 0))
      advice.push(`The window at line ${node.line} has no PARTITION BY, so one task sorts all of its rows.`);
    if (node.tag === "createTable" && node.temporary)
      advice.push(
        `${node.table.name} is kept on the executors. If they can be taken away while the job runs, or it is very large, make it a table.`,
      );
    if (node.tag === "merge")
      advice.push(
        `The MERGE at line ${node.line} scans all of ${node.table.name} unless its ON clause names a partition or clustering column.`,
      );
    for (const { from, where } of find(own, "select")) {
      const columns = new Set(
        find(where, "binary", "between").flatMap((it) =>
          it.tag === "binary"
            ? it.left.tag === "name" && it.right.tag === "hostValue"
              ? it.left.parts.slice(-1)
              : []
            : it.operand.tag === "name" && it.low.tag === "hostValue"
              ? it.operand.parts.slice(-1)
              : [],
        ),
      );
      if (from?.tag === "from" && columns.size > 0)
        advice.push(
          `Partitioning or clustering ${from.table.name} by ${[...columns].join(" or ")} lets its filter skip files.`,
        );
    }
  });
  return [...new Set(advice)];
}
