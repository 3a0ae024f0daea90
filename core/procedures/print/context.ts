import type { Expr, TypeKind } from "../../sql/tree.js";
import type { Findings } from "../analyse/findings.js";
import { kindOf } from "../analyse/kinds.js";
import type { ResolvedRoutine } from "../analyse/resolve.js";
import type { Place, Program } from "../syntax/tree.js";

/** Python code. It needs parentheses as an operand unless it is an `atom`. */
export interface Code {
  text: string;
  atom: boolean;
}

export const atom = (text: string): Code => ({ text, atom: true });
export const compound = (text: string): Code => ({ text, atom: false });
export const operand = ({ text, atom }: Code): string => (atom ? text : `(${text})`);

/** What the printers of one routine share. */
export class Context {
  /** The routines that the code calls. */
  readonly callees = new Set<string>();
  /** Temporary tables and WITH clauses that are DataFrames in variables. */
  readonly frames = new Map<string, string>();
  /** Statements that must come before the one being printed. Undefined where none can. */
  hoisted: string[] | undefined;
  place: Place;

  constructor(
    readonly routine: ResolvedRoutine,
    readonly program: Program,
    readonly findings: Findings,
    /** Every query stays SQL. The tests compare the translation with this form. */
    readonly literal: boolean,
    private readonly columnKinds: ReadonlyMap<string, TypeKind>,
  ) {
    this.place = routine;
  }

  readonly kind = (expr: Expr): TypeKind => kindOf(expr, this.program);
  readonly columnKind = (expr: Expr): TypeKind =>
    kindOf(expr, this.program, (name) => this.columnKinds.get(name) ?? "unknown");
}
