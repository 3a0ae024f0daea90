import { unknownDateField } from "../../sql/date-formats.js";
import { BUILT_IN, HIVE_ONLY } from "../../sql/functions.js";
import type { Call } from "../../sql/tree.js";
import { find, has, visit } from "../../sql/walk.js";
import type { Program, Statement, UnplacedStatement } from "../syntax/tree.js";
import { mapBodies } from "../syntax/tree.js";
import { variableOf } from "../syntax/variables.js";
import { isPortable } from "./row-values.js";

const FILES = "Read or write the file with Python's open or dbutils.fs, on a volume.";

function whyCallUntranslatable(it: Call, program: Program, inQuery: boolean): [string, string] | undefined {
  const callee = program.routines.get(it.name);
  const name = it.name.toUpperCase();
  if (!callee) {
    const field = unknownDateField(it);
    if (field) return [`${name} with ${field}`, "Write the format with Java's letters, as Hive takes it."];
    if (it.over && it.distinct && !(/^(count|min|max|collect_set)$/.test(it.name) && it.args.length === 1))
      return [`${name}(DISTINCT) in a window`, "Group the distinct values in a subquery, and join it."];
    if (BUILT_IN.has(it.name)) return undefined;
    if (HIVE_ONLY.has(it.name))
      return [name, "Spark has no function with the same results. Use another, or write it as a function."];
    return [
      name,
      name.startsWith("UTL_FILE")
        ? FILES
        : "Translate the file that defines it in the same run, or write it in Python.",
    ];
  }
  const given = new Set(
    it.args
      .map((_, index) =>
        callee.parameters.findIndex(({ target }) => variableOf(target)?.name === it.argumentNames?.[index]),
      )
      .map((at, index) => (it.argumentNames?.[index] ? at : index)),
  );
  const fits =
    it.args.length <= callee.parameters.length &&
    !given.has(-1) &&
    callee.parameters.every((parameter, index) => given.has(index) || parameter.default);
  if (!fits) return [`Call of ${it.name}`, `Give it the ${callee.parameters.length} arguments that it declares.`];
  if (callee.kind === "function" && callee.parameters.some(({ mode }) => mode !== "in"))
    return [`Function ${it.name} with OUT parameters`, "Make it a procedure."];
  const perRow = inQuery && has(it.args, "name", "columnOrVariable");
  return perRow && !isPortable(callee, program)
    ? [
        `Function ${it.name} in a query`,
        "It needs Spark itself, which a UDF cannot use. Write it as a join or a column expression.",
      ]
    : undefined;
}

/** The nodes that Spark evaluates, as opposed to the procedure. */
function partsOfQueries(tree: unknown, found = new Set<unknown>()): Set<unknown> {
  visit(tree, (query) => {
    if (!["select", "ordered", "values", "update", "delete", "merge"].includes(query.tag)) return true;
    visit(query, (node) => {
      if (node.tag === "hostValue") partsOfQueries(node.operand, found);
      else found.add(node);
      return node.tag !== "hostValue";
    });
    return false;
  });
  return found;
}

const placeholders = (tree: unknown) =>
  find(tree, "literal").flatMap(({ value }) => value?.match(/\$\{[\w:.]+\}/g) ?? []);

/** Hive fills in `${name}` inside strings too. One that the code replaces itself is only text. */
function substitution(tree: unknown, { routines }: Program): string | undefined {
  return placeholders(tree).find((it) =>
    find([...routines.values()], "call").every(
      ({ name, args }) => name !== "replace" || !placeholders(args[1]).includes(it),
    ),
  );
}

/** What makes one statement untranslatable, apart from the statements inside it. */
function whyUntranslatable(statement: Statement, program: Program): [string, string] | undefined {
  const own = mapBodies(statement, () => []);
  if (statement.tag === "declare" && !statement.type.sparkName)
    return [
      statement.type.sourceText.toUpperCase(),
      /^utl_file/i.test(statement.type.sourceText) ? FILES : "Give the variable a Hive type.",
    ];
  if (statement.tag === "assign" && statement.target.tag === "var" && statement.target.field)
    return ["Assignment to a record's field", "Use a variable for each field."];
  if (statement.tag === "open" && !statement.rows)
    return ["OPEN of a cursor with no query", "Declare the cursor with a query, or use OPEN ... FOR."];
  if (statement.tag === "createTable" && !statement.query && statement.columns.some(({ type }) => !type.sparkName))
    return ["CREATE TABLE with an unknown type", "Give each column a Hive type."];
  if (statement.tag === "invoke" && !program.routines.has(statement.call.name) && BUILT_IN.has(statement.call.name))
    return [statement.call.name.toUpperCase(), "Assign the function's result to a variable."];
  const variable = substitution(own, program);
  if (variable) return [`Hive variable ${variable}`, "Use a parameter or a variable of the procedure."];
  const inQueries = partsOfQueries(own);
  const unbound = find(own, "name").find((it) => !inQueries.has(it));
  if (unbound) return [`Undeclared name ${unbound.parts.join(".")}`, "Declare the variable, or correct its name."];
  return find(own, "call")
    .map((it) => whyCallUntranslatable(it, program, inQueries.has(it)))
    .find(Boolean);
}

/** Marks the statements that cannot be translated. */
export function markManual(body: Statement[], program: Program, lineOf: (statement: Statement) => string): Statement[] {
  return body.map((statement) => {
    const [construct, advice = ""] = whyUntranslatable(statement, program) ?? [];
    if (!construct) return mapBodies(statement, (inner) => markManual(inner, program, lineOf));
    const marked: UnplacedStatement = { tag: "manual", construct, advice, text: lineOf(statement) };
    return { ...marked, file: statement.file, line: statement.line, comments: statement.comments };
  });
}
