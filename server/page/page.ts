// Names and errors are users' text, so they only ever become text nodes.
import type { z } from "zod";
import type * as shapes from "../shapes.js";

type Ingestion = z.infer<typeof shapes.ingestion>;
type SourceFile = z.infer<typeof shapes.file>;
type Run = z.infer<typeof shapes.run>;
type Page<Item> = { items: Item[]; next: string | null };
type Child = Node | string | false | null | undefined;
type Action = [name: string, body?: object];

interface View {
  ingestion?: Ingestion;
  status: string;
  search: string;
  /** The cursor of each page up to the one that is shown. */
  pages: string[];
  next: string | null;
}

const LABELS: Record<string, string> = {
  SUCCESS: "Success",
  FAILED: "Failed",
  SKIPPED: "Skipped",
  DISCOVERED: "Discovered",
  PROCESSING: "Processing",
  RUNNING: "Running",
};
const PAGE_SIZE = 25;

const byId = <Found extends HTMLElement = HTMLElement>(id: string) => document.getElementById(id) as Found;
const button = byId<HTMLButtonElement>;
const input = byId<HTMLInputElement>;
const messageOf = (error: unknown) => (error instanceof Error ? error.message : String(error));
const number = (value: number | null | undefined) => value?.toLocaleString("en-US") ?? "";
const time = (value: string | null) =>
  value ? new Date(value).toLocaleString([], { dateStyle: "medium", timeStyle: "medium" }) : "";

const view: View = { status: "", search: "", pages: [], next: null };
const drawn = new Map<string, string>();
let newestRefresh = 0;
let timer: number | undefined;
let problemOfAction = "";

function bytes(value: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, value)) / 3));
  return `${power === 0 ? value : (value / 1000 ** power).toFixed(1)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]>,
  ...children: Child[]
): HTMLElement {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.flatMap((child) => child || []));
  return node;
}

const cell = (...children: Child[]) => element("td", {}, ...children);
const figure = (text: Child) => element("td", { className: "number" }, text);
const badge = (status: string) => element("span", { className: `status ${status}` }, LABELS[status]);
const note = (text: string, kind: string) => element("p", { className: `note ${kind}` }, text);
const emptyRow = (text: string) => element("tr", {}, element("td", { colSpan: 7, className: "quiet" }, text));

/** Leaves a part alone while its data is the same, so that a refresh keeps focus and selected text. */
function draw(id: string, data: unknown, make: () => Node[]): void {
  if (drawn.get(id) === JSON.stringify(data)) return;
  drawn.set(id, JSON.stringify(data));
  byId(id).replaceChildren(...make());
}

async function call<Reply>(method: "GET" | "POST", path: string, body?: object): Promise<Reply> {
  const token = sessionStorage.getItem("token");
  const headers = {
    ...(token && { authorization: `Bearer ${token}` }),
    ...(body && { "content-type": "application/json" }),
  };
  const reply = await fetch(`api/v1/ingestions${path}`, { method, headers, body: JSON.stringify(body) });
  byId("sign-in").hidden = reply.status !== 401;
  if (reply.ok) return reply.json();
  if (reply.status === 401) throw new Error(token ? "That token is wrong." : "");
  const { error }: { error: z.infer<typeof shapes.problem> } = await reply.json();
  throw new Error(`${error.subject}: ${error.reason}. ${error.next}`);
}

async function refresh() {
  const turn = ++newestRefresh;
  clearTimeout(timer);
  let problem = problemOfAction;
  try {
    const { items } = await call<Page<Ingestion>>("GET", "");
    const chosen = items.find(({ name }) => `#${name}` === location.hash) ?? items[0];
    const query = new URLSearchParams({ limit: String(PAGE_SIZE) });
    if (view.status) query.set("status", view.status);
    if (view.search) query.set(view.search.includes("/") ? "path" : "name", view.search);
    const after = view.pages.at(-1);
    if (after) query.set("after", after);
    const parts =
      chosen &&
      (await Promise.all([
        call<Page<SourceFile>>("GET", `/${chosen.id}/files?${query}`),
        call<Page<Run>>("GET", `/${chosen.id}/runs?limit=10`),
      ]));
    if (turn !== newestRefresh) return;
    byId("none").hidden = Boolean(chosen);
    byId("layout").hidden = !chosen;
    if (parts) show(items, chosen, ...parts);
  } catch (error) {
    problem = error instanceof TypeError ? "The server does not answer." : messageOf(error);
  }
  if (turn !== newestRefresh) return;
  Object.assign(byId("problem"), { textContent: problem, hidden: !problem });
  timer = window.setTimeout(refresh, view.ingestion?.last_run?.status === "RUNNING" ? 500 : 5000);
}

function change(values: Partial<View>): void {
  problemOfAction = "";
  Object.assign(view, { pages: [] }, values);
  refresh();
}

async function act(...steps: Action[]) {
  problemOfAction = "";
  try {
    for (const [action, body] of steps) await call("POST", `/${view.ingestion?.id}/${action}`, body);
  } catch (error) {
    problemOfAction = messageOf(error);
  }
  refresh();
}

const retry = (paths?: string[]) =>
  view.ingestion?.paused ? act(["retry", { paths }]) : act(["retry", { paths }], ["run"]);

function show(all: Ingestion[], ingestion: Ingestion, files: Page<SourceFile>, { items: runs }: Page<Run>): void {
  Object.assign(view, { ingestion, next: files.next });
  const { id, name, paused, settings, files: counts, last_run: last } = ingestion;
  byId("name").textContent = paused ? `${name} (paused)` : name;
  byId("route").textContent = `${settings.from.location} → ${settings.to ?? settings.location}`;
  byId("pause").textContent = paused ? "Resume" : "Pause";
  button("run").disabled = paused || last?.status === "RUNNING";
  button("retry").disabled = counts.FAILED === 0;
  button("previous").disabled = view.pages.length === 0;
  button("next").disabled = !files.next;
  byId("pages").hidden = view.pages.length === 0 && !files.next;

  draw("ingestions", [all, id], () => all.map((item) => ingestionButton(item, item.id === id)));
  draw("statuses", [counts, view.status], () => {
    const byStatus: Record<string, number> = counts;
    const total = Object.values(counts).reduce((sum, count) => sum + count, 0);
    const present = Object.keys(LABELS).filter((status) => byStatus[status] || status === view.status);
    return ["", ...present].map((status) => {
      const properties = {
        type: "button" as const,
        ariaPressed: String(status === view.status),
        onclick: () => change({ status }),
      };
      return element("button", properties, `${LABELS[status] ?? "All"} ${number(byStatus[status] ?? total)}`);
    });
  });
  const nothing = view.search || view.status ? "No file matches." : "No file is on record yet.";
  draw("files", [files, nothing], () =>
    files.items.length > 0 ? files.items.map((file) => fileRow(file, settings.from.location)) : [emptyRow(nothing)],
  );
  draw("runs", runs, () => (runs.length > 0 ? runs.map(runRow) : [emptyRow("It has not run yet.")]));
}

function ingestionButton({ name, paused, files, last_run: last }: Ingestion, isChosen: boolean) {
  const state = paused ? "paused" : last?.status === "RUNNING" && "running";
  const facts = [`${number(files.SUCCESS)} loaded`, state].filter(Boolean).join(" · ");
  return element(
    "button",
    { type: "button", ariaPressed: String(isChosen), onclick: () => location.assign(`#${name}`) },
    element("strong", {}, name),
    element("span", { className: "note quiet" }, facts),
    files.FAILED > 0 && element("span", { className: "note FAILED" }, `${number(files.FAILED)} failed`),
  );
}

function fileRow(file: SourceFile, folder: string) {
  const { path, status, error_type: code, retry_count: retries } = file;
  const tries = retries > 0 ? ` Retried ${retries} of 3 times.` : "";
  return element(
    "tr",
    {},
    cell(
      element("span", { title: path }, path.startsWith(`${folder}/`) ? path.slice(folder.length + 1) : path),
      code && note(`${file.error_message} [${code}]${tries}`, status),
    ),
    cell(badge(status)),
    figure(bytes(file.size)),
    figure(status === "SUCCESS" ? number(file.records) : ""),
    cell(time(file.ended_at)),
    cell(status === "FAILED" && element("button", { type: "button", onclick: () => retry([path]) }, "Retry")),
  );
}

function runRow(run: Run) {
  // A file's own error is shown with the file.
  const stop = run.errors && run.errors.length > Math.min(run.files_failed, 100) ? run.errors.at(-1) : undefined;
  return element(
    "tr",
    {},
    cell(time(run.started_at), stop && note(`${stop.subject}: ${stop.reason}. ${stop.next} [${stop.code}]`, "FAILED")),
    cell(badge(run.status)),
    cell(run.trigger),
    ...[run.files_processed, run.files_failed, run.records_ingested].map((count) => figure(number(count))),
    figure(run.ended_at && `${run.duration_seconds?.toFixed(1)} s`),
  );
}

byId("run").onclick = () => act(["run"]);
byId("retry").onclick = () => retry();
byId("pause").onclick = () => act([view.ingestion?.paused ? "resume" : "pause"]);
byId("search").oninput = () => change({ search: input("search").value.trim() });
byId("next").onclick = () => view.next && change({ pages: [...view.pages, view.next] });
byId("previous").onclick = () => change({ pages: view.pages.slice(0, -1) });
byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", input("token").value.trim());
  refresh();
};
addEventListener("hashchange", () => change({ status: "" }));
refresh();
