import type { Place } from "../syntax/tree.js";

/** How much a reviewer must look at a change: `high` can alter results, `medium` alters the shape, `low` only syntax. */
export type Impact = "high" | "medium" | "low";

export interface Construct extends Place {
  construct: string;
  replacement: string;
  impact: Impact;
}

export interface Intervention extends Place {
  construct: string;
  /** The source's text. */
  source: string;
  advice: string;
}

/** What the passes tell the report about one routine. */
export class Findings {
  readonly constructs: Construct[] = [];
  readonly advice = new Set<string>();

  note({ file, line }: Place, construct: string, replacement: string, impact: Impact = "low"): void {
    const known = this.constructs.some(
      (it) => it.line === line && it.construct === construct && it.replacement === replacement,
    );
    if (!known) this.constructs.push({ file, line, construct, replacement, impact });
  }
}
