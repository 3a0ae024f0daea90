import { createRequire } from "node:module";
import { join } from "node:path";
import { LakeshiftError } from "./errors.js";
import { projectRoot } from "./project-root.js";

export const DUCKDB = "@duckdb/node-api";

const ownRequire = createRequire(import.meta.url);

/** Loads an optional peer. If it is missing, the error also names what is missing of `neededNext`. */
export function loadPeer<T>(name: string, purpose: string, neededNext: readonly string[] = []): T {
  const require = requireOf(name);
  if (require) return require(name);
  const ranges = ownRequire("../../../package.json").peerDependencies;
  const missing = [name, ...neededNext.filter((it) => !requireOf(it))].map((it) => `"${it}@${ranges[it]}"`);
  throw new LakeshiftError({
    code: "PEER_MISSING",
    subject: purpose,
    reason: `it needs the package ${name}`,
    next: `Run \`npm install ${missing.join(" ")}\` in the project.`,
  });
}

/** Looks beside lakeshift and then in the project, which a linked lakeshift would not see. */
function requireOf(name: string): NodeJS.Require | undefined {
  return [ownRequire, createRequire(join(projectRoot(), "package.json"))].find((require) => {
    try {
      return require.resolve(name);
    } catch {
      return false;
    }
  });
}
