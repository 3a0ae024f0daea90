import type { OnProgress, Progress } from "../core/base/progress.js";
import { printable } from "./output.js";

const BAR_WIDTH = 24;

/** Runs the work with its progress on stderr: a bar on a terminal, and elsewhere a plain line now and then. */
export async function withProgress<T>(work: (onProgress: OnProgress) => Promise<T>): Promise<T> {
  const { stderr } = process;
  const interval = stderr.isTTY ? 100 : 5000;
  let shownAt = Date.now();
  try {
    return await work((progress) => {
      if (Date.now() - shownAt < interval) return;
      shownAt = Date.now();
      const line = printable(describe(progress));
      stderr.write(stderr.isTTY ? `\r\x1b[K${`${bar(progress)}${line}`.slice(0, stderr.columns - 1)}` : `${line}\n`);
    });
  } finally {
    if (stderr.isTTY) stderr.write("\r\x1b[K");
  }
}

function describe({ subject, step, done, total }: Progress): string {
  const count = total === undefined ? [done] : [done, total];
  return `${step} ${count.map((value) => value.toLocaleString("en-US")).join(" of ")}  ${subject}`;
}

function bar({ done, total }: Progress): string {
  if (!total) return "";
  return `${"█".repeat(Math.round(BAR_WIDTH * Math.min(1, done / total))).padEnd(BAR_WIDTH, "░")} `;
}
