import type { Expr } from "../../sql/tree.js";
import { find, has } from "../../sql/walk.js";
import type { Findings } from "../analyse/findings.js";
import type { ResolvedRoutine } from "../analyse/resolve.js";
import type { Program, Statement, StatementOf, Variable } from "../syntax/tree.js";
import { mapBodies } from "../syntax/tree.js";
import { variableOf, variablesRead, variablesWritten } from "../syntax/variables.js";
import { isPure, MAX_VARIANTS, type Template, TemplateParser, templateOf, variants } from "./templates.js";

type KnownTemplates = Map<Variable, Template>;

/** Follows the strings that a routine builds, and turns each EXECUTE of a known shape into the statement itself. */
export function foldDynamicSql(routine: ResolvedRoutine, program: Program, findings: Findings): Statement[] {
  const parser = new TemplateParser(routine, program);
  // A CONTINUE handler can change these between any two statements.
  const unsteady = variablesWritten(find(routine.body, "declareHandler"));

  function forget(known: KnownTemplates, changed: Set<Variable>, sharedToo = false): void {
    const isStale = (variable: Variable) =>
      changed.has(variable) || unsteady.has(variable) || (sharedToo && variable.shared);
    for (const [variable, template] of known)
      if (isStale(variable) || [...variablesRead(template)].some(isStale)) known.delete(variable);
  }

  function unfold(
    template: Template,
    at: Statement,
    build: (parts: (string | Expr)[]) => Statement[] | string,
  ): Statement[] | string {
    if (Array.isArray(template)) return build(template);
    if (!isPure(template.when)) return "its text depends on a query";
    const [body, otherwise] = [unfold(template.yes, at, build), unfold(template.no, at, build)];
    if (typeof body === "string") return body;
    if (typeof otherwise === "string") return otherwise;
    return [
      { tag: "if", branches: [{ when: template.when, body }], otherwise, file: at.file, line: at.line, comments: [] },
    ];
  }

  function fold(
    statement: StatementOf<"execute" | "open" | "forRows">,
    source: Expr,
    known: KnownTemplates,
  ): Statement[] {
    const folded = unfold(templateOf(source, known), statement, (parts) => {
      const parsed = parser.parse(parts, statement.tag === "forRows" ? [] : statement.using, statement);
      const [first] = typeof parsed === "string" ? [] : parsed;
      if (first?.tag !== "query")
        return statement.tag === "execute" || typeof parsed === "string" ? parsed : "it is no query";
      if (statement.tag === "execute")
        return statement.targets.length > 0 ? [{ ...first, targets: statement.targets, firstRowOnly: true }] : parsed;
      return [
        { ...statement, rows: { query: first.query }, comments: [], ...(statement.tag === "open" && { using: [] }) },
      ];
    });
    if (typeof folded === "string") {
      findings.note(
        statement,
        "Dynamic SQL",
        `stays dynamic, because ${folded}. What the procedure joins into the text stays there`,
        "high",
      );
      return [statement];
    }
    findings.note(
      statement,
      "Dynamic SQL",
      "ordinary code with its values bound. A quote in a value is now data",
      "medium",
    );
    return folded.map((it, index) => (index === 0 ? { ...it, comments: statement.comments } : it));
  }

  function branches(statement: StatementOf<"if">, known: KnownTemplates): Statement {
    const run = (body: Statement[]) => {
      const own = new Map(known);
      return { body: walk(body, own), known: own };
    };
    const arms = statement.branches.map(({ when, body }) => ({ when, ...run(body) }));
    const last = run(statement.otherwise);
    const changed = variablesWritten(statement);
    const steady = arms.every(({ when }) => ![...variablesRead(when)].some((variable) => changed.has(variable)));
    known.clear();
    for (const [variable, template] of last.known) {
      let merged: Template | undefined = template;
      for (const arm of arms.toReversed()) {
        const yes = arm.known.get(variable);
        if (yes !== merged) merged = yes && merged && steady ? { when: arm.when, yes, no: merged } : undefined;
      }
      if (merged && variants(merged) <= MAX_VARIANTS) known.set(variable, merged);
    }
    forget(known, new Set());
    return { ...statement, branches: arms.map(({ when, body }) => ({ when, body })), otherwise: last.body };
  }

  function step(statement: Statement, known: KnownTemplates): Statement[] {
    if (statement.tag === "if") return [branches(statement, known)];
    if (statement.tag === "assign" || statement.tag === "declare") {
      const variable = variableOf(statement.target) as Variable;
      const template = statement.value ? templateOf(statement.value, known) : [];
      const isText =
        (variable.type.kind === "string" || variable.type.kind === "unknown") &&
        !(Array.isArray(template) && template.length === 1 && typeof template[0] !== "string");
      forget(known, new Set([variable]), !isPure(statement.value));
      if (
        isText &&
        isPure(statement.value) &&
        !variablesRead(template).has(variable) &&
        !(statement.tag === "declare" && variable.shared)
      )
        known.set(variable, template);
      forget(known, new Set());
      return [statement];
    }
    const source =
      statement.tag === "execute"
        ? statement.text
        : statement.tag === "open" || statement.tag === "forRows"
          ? statement.rows?.text
          : undefined;
    const before = new Map(known);
    const calls = has(statement, "invoke", "execute");
    forget(known, variablesWritten(statement), calls);
    // A block's first statements run once, right after what is known here. A loop or a handler may run later.
    const inner = mapBodies(statement, (body) =>
      walk(
        body,
        new Map(
          statement.tag === "declareHandler"
            ? []
            : statement.tag === "block" && body === statement.body
              ? before
              : known,
        ),
      ),
    );
    const result = source ? fold(inner as StatementOf<"execute">, source, before) : [inner];
    forget(known, variablesWritten(result));
    return result;
  }

  const walk = (body: Statement[], known: KnownTemplates): Statement[] =>
    body.flatMap((statement) => step(statement, known));
  return walk(routine.body, new Map());
}
