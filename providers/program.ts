import { getProject, runtime } from "@pulumi/pulumi";
import { projectRoot } from "../core/base/project-root.js";
import { Connections } from "../core/catalogs/connections.js";

/** The SDK has no declared way to ask this. A test with the real engine watches over it. */
const { isConfigSecret } = runtime as unknown as { isConfigSecret(key: string): boolean };

/** Connections with the running program's environment and stack config. */
export function programConnections(): Connections {
  const project = getProject();
  const fullKey = (key: string) => (key.includes(":") ? key : `${project}:${key}`);
  return new Connections(projectRoot(), {
    env: process.env,
    config: (key) => runtime.getConfig(fullKey(key)),
    isSecretConfig: (key) => isConfigSecret(fullKey(key)),
  });
}
