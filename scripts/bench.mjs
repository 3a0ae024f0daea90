import { installPackages, run } from "./tools.mjs";

installPackages();
run(process.execPath, ["--import", "tsx", "bench/run.ts", ...process.argv.slice(2)]);
