// Calls the scanner as a library user would: call-scanner.mjs driver|stream LOCATION
import { delta } from "lakeshift/scan";

const [mode, location = ""] = process.argv.slice(2);
let count = 0;
if (mode === "driver") count = (await delta.getSnapshotInfo({ location })).checkpointParts.length;
else for await (const entry of delta.listFiles({ location })) if (entry.recordCount) count++;
console.log(count);
