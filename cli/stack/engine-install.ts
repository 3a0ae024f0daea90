import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { messageOf } from "../../core/base/errors.js";
import { packageRoot } from "../common/package.js";

export const LAUNCHER = "pulumi-resource-pulumi-nodejs";

const RELEASES = "https://github.com/pulumi/pulumi/releases/download";
const run = promisify(execFile);

interface Install {
  /** With its `v`. */
  version: string;
  folder: string;
  env: NodeJS.ProcessEnv;
  say(line: string): void;
}

/** Unpacks the official release, once it matches the release's checksums. */
export async function downloadEngine({ version, folder, env, say }: Install): Promise<void> {
  const { EnvHttpProxyAgent, fetch } = await import("undici");
  const release = `${env.LAKESHIFT_ENGINE_MIRROR || RELEASES}/${version}`;
  const name = `pulumi-${version}-${process.platform}-${process.arch}.tar.gz`;
  // A network that drops packets must give way to the build within seconds.
  const dispatcher = new EnvHttpProxyAgent({ connectTimeout: 5000, headersTimeout: 10_000, bodyTimeout: 30_000 });
  const get = async (file: string) => {
    const response = await fetch(`${release}/${file}`, { dispatcher });
    if (!response.ok) throw new Error(`HTTP ${response.status}`);
    return Buffer.from(await response.arrayBuffer());
  };

  say(`Downloading Pulumi ${version}. This happens once.`);
  try {
    const checksums = String(await get(`pulumi-${version.slice(1)}-checksums.txt`));
    const archive = await get(name);
    const digest = createHash("sha256").update(archive).digest("hex");
    if (!checksums.includes(`${digest}  ${name}`)) throw new Error("its checksum is wrong");
    await writeFile(join(folder, name), archive);
    await run("tar", ["-xzf", name, "--strip-components=1"], { cwd: folder });
    await rm(join(folder, name));
  } catch (error) {
    throw new Error(`the download of ${name} failed (${messageOf((error as Error).cause ?? error)})`);
  } finally {
    await dispatcher.destroy();
  }
}

/** Builds the CLI that engine/go.mod pins. It has no language host, which inline programs do not need. */
export async function buildEngine({ version, folder, env, say }: Install): Promise<void> {
  await run("go", ["version"], { env }).catch(() => {
    throw new Error("Go is not installed");
  });
  say(`Building Pulumi ${version} from its Go modules. This happens once and can take ten minutes.`);
  const startedAt = Date.now();
  const heartbeat = setInterval(
    () => say(`Still building (${Math.round((Date.now() - startedAt) / 1000)} s).`),
    30_000,
  );
  // The Automation API picks its features by the version, which a plain build leaves empty.
  const linker = `-s -w -X github.com/pulumi/pulumi/sdk/v3/go/common/version.Version=${version}`;
  const flags = ["-mod=readonly", "-buildvcs=false", "-trimpath", "-tags=osusergo,grpcnotrace", `-ldflags=${linker}`];
  try {
    await run("go", ["build", ...flags, "-o", join(folder, "pulumi"), "github.com/pulumi/pulumi/pkg/v3/cmd/pulumi"], {
      cwd: join(packageRoot, "engine"),
      env: { ...env, GOWORK: "off" },
    });
  } catch (error) {
    throw new Error(`the Go build failed:\n${messageOf(error).trim().split("\n").slice(-8).join("\n")}`);
  } finally {
    clearInterval(heartbeat);
  }
  await writeLauncher(folder);
}

/** The engine runs this to start the SDK's server of dynamic providers, which reads its arguments from the third on. */
export async function writeLauncher(folder: string): Promise<void> {
  const script = `#!/bin/sh\nexec node -e 'require("@pulumi/pulumi/cmd/dynamic-provider")' -- provider "$@"\n`;
  await writeFile(join(folder, LAUNCHER), script, { mode: 0o755 });
}
