import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { LakeshiftError } from "../../core/base/errors.js";
import { type HttpReply, request } from "../../core/storage/http.js";

const PAGE_SIZE = 100;
const LIMITED_TRIES = 3;
const LONGEST_WAIT_SECONDS = 300;

interface Comment {
  id: number;
  body?: string;
  user?: { login: string; type: string } | null;
}

/** Writes the report into this stack's one comment on the pull request that GitHub Actions is running for. */
export async function keepComment(stack: string, markdown: string, env = process.env): Promise<void> {
  const token = env.GITHUB_TOKEN || env.GH_TOKEN;
  const pullRequest = pullRequestOf(env);
  if (!token || !env.GITHUB_REPOSITORY || !pullRequest) {
    const reason = token ? "this run does not belong to a pull request" : "GITHUB_TOKEN is not set";
    throw failed(reason, "Use it in a GitHub Actions run for a pull request, with GITHUB_TOKEN in the step's env.");
  }
  const call = async (method: string, path: string, body?: object) => {
    const headers = {
      accept: "application/vnd.github+json",
      authorization: `Bearer ${token}`,
      "content-type": "application/json",
      "user-agent": "lakeshift",
      "x-github-api-version": "2022-11-28",
    };
    const url = `${env.GITHUB_API_URL || "https://api.github.com"}${path}`;
    const options = { repeatable: method !== "POST", ownThrottling: true };
    for (let attempt = 1; ; attempt++) {
      const reply = await request({ method, url, headers, body: body && JSON.stringify(body) }, options);
      const seconds = secondsLimited(reply, attempt);
      if (seconds === undefined) return reply;
      if (attempt === LIMITED_TRIES || seconds > LONGEST_WAIT_SECONDS) {
        throw failed("the token has reached GitHub's rate limit", `Run again in ${seconds} seconds or later.`);
      }
      await sleep(seconds * 1000);
    }
  };

  const issues = `/repos/${env.GITHUB_REPOSITORY}/issues`;
  const mark = `<!-- lakeshift ${encodeURIComponent(stack).replaceAll("-", "%2D")} -->\n`;
  const body = mark + markdown;
  // A workflow's token has no user, and comments as a bot. A person could edit the report in a comment of their own.
  const self = await call("GET", "/user");
  const login = self.status === 200 ? parse<{ login: string }>(self).login : undefined;
  const isOurs = ({ body, user }: Comment) =>
    body?.startsWith(mark) && (login ? user?.login === login : user?.type === "Bot");

  for (let page = 1, full = true; full; page++) {
    const comments = parse<Comment[]>(
      await call("GET", `${issues}/${pullRequest}/comments?per_page=${PAGE_SIZE}&page=${page}`),
    );
    const ours = comments.find(isOurs);
    if (ours) return void parse(await call("PATCH", `${issues}/comments/${ours.id}`, { body }));
    full = comments.length === PAGE_SIZE;
  }
  parse(await call("POST", `${issues}/${pullRequest}/comments`, { body }));
}

/** How long a rate limit asks us to stay away. It may come as a 403, and calling sooner can get an app banned. */
function secondsLimited({ status, headers, body }: HttpReply, attempt: number): number | undefined {
  if (status !== 403 && status !== 429) return undefined;
  const asked = Number(headers["retry-after"]);
  if (asked >= 0) return asked;
  const untilReset = Math.ceil(Number(headers["x-ratelimit-reset"]) - Date.now() / 1000);
  if (headers["x-ratelimit-remaining"] === "0" && !Number.isNaN(untilReset)) return Math.max(1, untilReset);
  return status === 429 || /rate limit/i.test(String(body)) ? 60 * 2 ** (attempt - 1) : undefined;
}

function pullRequestOf({ GITHUB_EVENT_PATH, GITHUB_REF }: NodeJS.ProcessEnv): number {
  const event = GITHUB_EVENT_PATH ? JSON.parse(readFileSync(GITHUB_EVENT_PATH, "utf8")) : {};
  const commentedOn = event.issue?.pull_request && event.issue.number;
  return Number(event.pull_request?.number ?? commentedOn ?? /^refs\/pull\/(\d+)\//.exec(GITHUB_REF ?? "")?.[1]);
}

function parse<T>({ status, body }: HttpReply): T {
  const text = String(body);
  if (status < 300 && /^\s*[[{]/.test(text)) return JSON.parse(text);
  const said = /"message": ?"([^"]{1,200})/.exec(text)?.[1] ?? "no message";
  throw failed(
    `GitHub answered ${status}: ${said}`,
    status >= 500 ? "Run again later." : "Give the job the permission `pull-requests: write`, and run again.",
  );
}

function failed(reason: string, next: string): LakeshiftError {
  return new LakeshiftError({ code: "COMMENT_FAILED", subject: "--comment", reason, next });
}
