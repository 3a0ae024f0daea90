import { mkdtemp, readdir, readlink, realpath, rm } from "node:fs/promises";
import { hostname, tmpdir } from "node:os";
import { join } from "node:path";
import { isRunning } from "../base/processes.js";

/** A private folder for one run. It first removes those of killed runs, which can be large. */
export async function makeScratch(): Promise<string> {
  // Containers that share a disk number their processes apart.
  const namespace = await readlink("/proc/self/ns/pid").catch(() => "");
  const prefix = `lakeshift-ingest-${(hostname() + namespace).replace(/\W/g, "")}-`;
  const parent = tmpdir();
  for (const name of await readdir(parent).catch(() => [])) {
    const owner = name.startsWith(prefix) ? Number.parseInt(name.slice(prefix.length), 10) : 0;
    if (owner && !isRunning(owner)) await rm(join(parent, name), { recursive: true, force: true }).catch(() => {});
  }
  return realpath(await mkdtemp(join(parent, `${prefix}${process.pid}-`)));
}
