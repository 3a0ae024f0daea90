// Prints how many footers a sync of the benchmark table reads: count-footers.mjs LOCATION
import { convertTable } from "lakeshift/core";

const [location = ""] = process.argv.slice(2);
let footers = 0;
await convertTable({
  location,
  partitionBy: "day date",
  dryRun: true,
  onProgress({ step, done }) {
    if (step === "reading footers") footers = done;
  },
});
console.log(footers);
