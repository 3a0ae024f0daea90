// The process of one run that the server has started.

import { once } from "node:events";
import { constants, setPriority } from "node:os";
import { type Problem, problemOf } from "../core/base/errors.js";
import { withState } from "../core/ingest/state/open.js";
import { localConnections } from "../core/project/ingest.js";
import { logFailure, withoutSecrets } from "./log.js";
import { carryOut, type RunOrder, titleOf } from "./runner.js";

setPriority(constants.priority.PRIORITY_BELOW_NORMAL);
process.on("disconnect", () => process.exit());

const [order] = (await once(process, "message")) as [RunOrder];
let errors: readonly Problem[] = [];
const end = async (all: readonly Problem[]) => {
  errors = all;
  return order.row;
};
await withState(order.state, (database) => carryOut(order, end, database, localConnections())).catch((error) => {
  logFailure(titleOf(order), error);
  const problem = problemOf(error, order.ingestion.name);
  errors = [{ ...problem, reason: withoutSecrets(problem.reason) }];
});
process.send?.(errors, () => process.disconnect());
