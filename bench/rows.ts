// What a group of benchmarks is given, and what it returns and results/ keeps.

/** How many times lakeshift and a peer are run. */
export interface Repeats {
  runs: number;
  peerRuns: number;
}

export interface Figures {
  name: string;
  runs?: number;
  seconds?: number;
  peakMB?: number;
  requests?: number;
  medianMs?: number;
}

export interface Check {
  what: string;
  value: number;
  target: string;
  met: boolean;
}

export interface Row {
  work: string;
  ours: Figures;
  peer?: Figures;
  checks: Check[];
}

export const atLeast = (what: string, value: number, target: number): Check => ({
  what,
  value,
  target: `at least ${target}`,
  met: value >= target,
});
export const atMost = (what: string, value: number, target: number): Check => ({
  what,
  value,
  target: `at most ${target}`,
  met: value <= target,
});

/** A replacer for `JSON.stringify`. */
export const rounded = (_key: string, value: unknown) =>
  typeof value === "number" && !Number.isInteger(value) ? +value.toPrecision(4) : value;
