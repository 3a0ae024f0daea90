import { BUILT_IN } from "../../sql/functions.js";
import { find, has } from "../../sql/walk.js";
import type { Handler, Statement } from "../syntax/tree.js";
import { quote } from "./layout.js";

export interface ActiveHandler extends Handler {
  exit: boolean;
  /** The handlers that are in force inside its own body. */
  outer: ActiveHandler[];
}

const CLASSES: Record<string, string> = {
  "not found": "hive.NotFound",
  too_many_rows: "hive.TooManyRows",
  zero_divide: "ZeroDivisionError",
  value_error: "ValueError",
  invalid_number: "ValueError",
  sqlexception: "Exception",
  others: "Exception",
  "42s02": "AnalysisException",
  "1146": "AnalysisException",
};

export const isCatchAll = ({ conditions }: Handler): boolean =>
  conditions.includes("sqlexception") || conditions.includes("others");

/** The Python exception for each condition of one routine. */
export class Conditions {
  /** Module-level names, with the condition that each stands for. */
  readonly declared = new Map<string, string>();
  private readonly states: Map<string, string | undefined>;

  constructor(body: Statement[]) {
    this.states = new Map(find(body, "declareCondition").map(({ name, state }) => [name, state]));
  }

  canonical(condition: string): string {
    return (this.states.get(condition) ?? condition).toLowerCase();
  }

  classOf(condition: string): string {
    const key = this.canonical(condition);
    if (Object.hasOwn(CLASSES, key)) return CLASSES[key] as string;
    const words = (/^\d/.test(condition) ? `state_${condition}` : condition).split(/[^a-z\d]+/i);
    let name = `${words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join("")}Signal`;
    while ((this.declared.get(name) ?? key) !== key) name += "_";
    this.declared.set(name, key);
    return name;
  }

  definitions(): string[] {
    return [...this.declared].map(([name, key]) => `${name} = hive.condition(${quote(key)})`);
  }

  /** Whether the code might raise what the handler catches. */
  mayRaise(code: unknown, handler: Handler): boolean {
    const calls = find(code, "call").some(({ name }) => !BUILT_IN.has(name));
    const signals = find(code, "signal").map(({ condition }) => condition && this.canonical(condition));
    return handler.conditions
      .map((it) => this.canonical(it))
      .some((condition) => {
        if (condition === "sqlwarning") return false;
        if (calls || signals.includes(condition) || signals.includes(undefined)) return true;
        const selects =
          find(code, "query").some((it) => it.targets.length > 0 && !it.firstRowOnly) ||
          find(code, "execute").some((it) => it.targets.length === 0);
        if (condition === "not found") return selects;
        if (!Object.hasOwn(CLASSES, condition)) return false;
        const computes =
          find(code, "binary").some(({ operator }) => "/%".includes(operator)) ||
          has(code, "cast") ||
          find(code, "assign").some(({ value }) => value.tag !== "literal");
        return (
          computes ||
          signals.length > 0 ||
          has(code, "table", "select", "execute", "open", "fetch", "ddl", "use", "forRows")
        );
      });
  }
}
