// Ends the process of Pulumi's dynamic providers once the engine has died, which the SDK does not do.
// lakeshift's commands load this as that process starts. Under plain `pulumi` it comes with `entry.ts`.
import { fstatSync } from "node:fs";
import { isMainThread } from "node:worker_threads";

const isProvider = [...process.execArgv, ...process.argv].some((it) => it.includes("pulumi/cmd/dynamic-provider"));

// The engine holds the other end of standard input, and never writes to it.
if (isProvider && isMainThread && fstatSync(0).isFIFO()) {
  process.stdin
    .on("end", () => {
      // The other exit handlers run first. A plain exit would then wait for threads that are busy.
      process.once("exit", () => process.kill(process.pid, "SIGKILL"));
      process.exit(1);
    })
    .resume()
    .unref();
}
