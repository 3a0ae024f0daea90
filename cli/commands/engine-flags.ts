import { type Command, InvalidArgumentError, Option } from "commander";
import type { SparkSettings } from "../../core/engines/spark/settings.js";

export interface EngineFlags {
  engine?: "local" | "spark";
  workFolder?: string;
  sparkConf?: Record<string, string>;
  databricksCluster?: string;
}

export function addEngineFlags(command: Command): Command {
  const forSpark = (flags: string, description: string) => new Option(flags, description).implies({ engine: "spark" });
  return command
    .addOption(
      new Option("--engine <engine>", "where files are listed and read (default: local)").choices(["local", "spark"]),
    )
    .addOption(forSpark("--work-folder <location>", "a folder that this machine and Spark's executors can write"))
    .addOption(forSpark("--spark-conf <key=value>", "a property for spark-submit; repeatable").argParser(property))
    .addOption(forSpark("--databricks-cluster <id>", "run a Databricks job on this cluster in place of spark-submit"));
}

export function sparkOption({
  engine,
  workFolder,
  sparkConf,
  databricksCluster,
}: EngineFlags): SparkSettings | undefined {
  if (engine !== "spark") return undefined;
  return { workFolder, conf: sparkConf, databricks: databricksCluster ? { clusterId: databricksCluster } : undefined };
}

export function property(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, key, value = ""] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (!key) throw new InvalidArgumentError("Write it as KEY=VALUE, such as spark.master=yarn.");
  return { ...earlier, [key]: value };
}
