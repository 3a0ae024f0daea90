import { type FileFault, LakeshiftError, type Problem } from "./errors.js";

/** One reason for refusing files, without the files. */
export type FaultKind = Pick<Problem, "code" | "reason" | "next">;

/** Gathers every offending file of a table, so that one refusal names them all. */
export class Faults {
  private readonly byKind = new Map<FaultKind, FileFault[]>();

  add(kind: FaultKind, location: string, reason: string): void {
    if (!this.byKind.get(kind)?.push({ location, reason })) this.byKind.set(kind, [{ location, reason }]);
  }

  get files(): FileFault[] {
    return [...this.byKind.values()].flatMap((files) => files.sort((a, b) => (a.location < b.location ? -1 : 1)));
  }

  throwIfAny(subject: string): void {
    const kinds = [...this.byKind.keys()];
    if (!kinds[0]) return;
    throw new LakeshiftError({
      code: kinds[0].code,
      subject,
      reason: kinds.map((kind) => kind.reason).join("; and "),
      next: kinds.map((kind) => kind.next).join(" "),
      files: this.files,
    });
  }
}
