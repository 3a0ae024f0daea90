// The floor for a stack: empty-stack.mjs up|preview COUNT runs empty dynamic resources, in the project of the working
// folder, with the engine and the settings that lakeshift uses.
import { delimiter } from "node:path";
import { LocalWorkspace } from "@pulumi/pulumi/automation/index.js";
import { Resource } from "@pulumi/pulumi/dynamic/index.js";
import { findEngine } from "../../dist/cli/stack/engine.js";

const [command, count] = process.argv.slice(2);
const provider = { create: async () => ({ id: "empty", outs: {} }), diff: async () => ({ changes: false }) };

class Empty extends Resource {}

async function program() {
  for (let index = 0; index < Number(count); index++) new Empty(provider, `empty-${index}`, {});
}

process.env.PATH = [...(await findEngine(console.error)), process.env.PATH].join(delimiter);
const envVars = {
  PULUMI_CONFIG_PASSPHRASE: "",
  PULUMI_PARALLEL_DIFF: "true",
  PULUMI_SKIP_CHECKPOINTS: "true",
  PULUMI_SKIP_UPDATE_CHECK: "true",
};
const stack = await LocalWorkspace.createOrSelectStack(
  { projectName: "project", stackName: "empty", program },
  { workDir: ".", envVars },
);
const options = { parallel: 32 };
const changes =
  command === "up" ? (await stack.up(options)).summary.resourceChanges : (await stack.preview(options)).changeSummary;
console.log(JSON.stringify(changes));
