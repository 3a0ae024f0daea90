// Rewrites the table and the chart of docs/performance.md from the files in results/.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import type { Figures, Row } from "./rows.js";

interface Group {
  group: string;
  machine: string;
  rows: Row[];
}

const results = new URL("results/", import.meta.url);
const page = new URL("../docs/performance.md", import.meta.url);
const number = (value: number) => (value >= 100 ? Math.round(value) : +value.toPrecision(3)).toLocaleString("en-US");

function cell({ seconds, peakMB, requests, runs }: Figures): string {
  const figures = [
    seconds && `${number(seconds)} s`,
    peakMB && `${number(peakMB)} MB`,
    requests && `${number(requests)} requests`,
  ];
  return `${figures.filter(Boolean).join(", ")}${runs ? ` (${runs} ${runs === 1 ? "run" : "runs"})` : ""}`;
}

function table(groups: Group[]): string[] {
  const lines = groups.flatMap(({ group, rows }) =>
    rows.map(({ work, ours, peer, checks }) => {
      const verdicts = checks.map(
        ({ what, value, target, met }) => `${number(value)} ${what} (${target}${met ? "" : ": **missed**"})`,
      );
      return `| ${work} | ${cell(ours)} | ${peer ? `${peer.name}: ${cell(peer)}` : ""} | ${verdicts.join("; ")} | \`${group}\` |`;
    }),
  );
  const machines = [...new Set(groups.map(({ machine }) => machine))].join("; ");
  return [
    "| Work | lakeshift | Beside | Result (target) | Group |",
    "|---|---|---|---|---|",
    ...lines,
    "",
    `Measured on ${machines}.`,
  ];
}

/** A pair of bars for each race against a peer, each pair scaled to its slower side. */
function chart(rows: Row[]): string {
  const text = (x: number, y: number, content: string, weight = 400) =>
    `<text x="${x}" y="${y}" font-weight="${weight}">${content.replaceAll("&", "&amp;").replaceAll("<", "&lt;")}</text>`;
  const parts = rows.flatMap(({ work, ours, peer }, index) => {
    const top = 28 + index * 76;
    const pair = [{ ...ours, name: "lakeshift" }, ...(peer ? [peer] : [])];
    const slowest = Math.max(...pair.map(({ seconds = 0 }) => seconds));
    const bars = pair.flatMap(({ name, seconds = 0 }, line) => {
      const width = Math.max(2, (440 * seconds) / slowest);
      const y = top + 8 + line * 20;
      const fill = line === 0 ? "#0b6bcb" : "#9aa4af";
      return [
        `<rect x="16" y="${y}" width="${width.toFixed(1)}" height="15" fill="${fill}"/>`,
        text(24 + Math.round(width), y + 12, `${name}, ${number(seconds)} s`),
      ];
    });
    return [text(16, top, work, 600), ...bars];
  });
  const size = `width="820" height="${rows.length * 76 + 16}"`;
  const head = `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="13" fill="#1f2328">`;
  return [head, "<title>lakeshift beside its peers</title>", `<rect ${size} fill="#fff"/>`, ...parts, "</svg>\n"].join(
    "\n",
  );
}

export function writeReport(): void {
  const groups: Group[] = readdirSync(results).map((name) => ({
    group: name.replace(".json", ""),
    ...JSON.parse(readFileSync(new URL(name, results), "utf8")),
  }));
  const block = /(<!-- results -->\n)[\s\S]*(<!-- end of results -->)/;
  writeFileSync(
    page,
    readFileSync(page, "utf8").replace(
      block,
      (_, open: string, close: string) => `${open}${table(groups).join("\n")}\n${close}`,
    ),
  );
  const races = groups
    .flatMap(({ rows }) => rows)
    .filter(({ peer, checks }) => peer?.seconds && checks.some(({ what }) => what === "times as fast"));
  writeFileSync(new URL("../docs/images/performance.svg", import.meta.url), chart(races));
}
