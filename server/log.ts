// The server's log, on stderr: the failures that no caller is waiting for, or that are not the caller's fault.
import { describeProblem, problemOf } from "../core/base/errors.js";
import { redact } from "../core/base/references.js";

/** A fault that lasts, such as a database that is down, is met by every request. It is logged again after this long. */
const QUIET_MS = 60 * 60_000;
const MOST_REMEMBERED = 1000;
const SECRET_VARIABLE = /TOKEN|SECRET|PASSWORD|PASSPHRASE|_KEY$|CONNECTION_STRING/;
/** Masking a shorter value would garble the log and hide nothing. */
const SHORTEST_SECRET = 6;

const loggedAt = new Map<string, number>();

/** `what` failed, such as "run 5f0c… of orders". */
export function logFailure(what: string, error: unknown): void {
  // Messages quote callers' text, which must not pass for an entry of its own.
  const entry = withoutSecrets(`${what} failed: ${describeProblem(problemOf(error, "the server"))}`)
    .replace(/(?!\n)\p{Cc}/gu, " ")
    .replaceAll("\n", "\n  ");
  if (Date.now() - (loggedAt.get(entry) ?? 0) < QUIET_MS) return;
  if (loggedAt.size >= MOST_REMEMBERED) loggedAt.clear();
  loggedAt.set(entry, Date.now());
  console.error(`${new Date().toISOString()} ${entry}`);
}

/** The server's secrets come from its environment and from its state's URL, as well as from manifests' references. */
export function withoutSecrets(text: string): string {
  return Object.entries(process.env)
    .flatMap(([name, value = ""]) => (SECRET_VARIABLE.test(name) ? value.trim() : []))
    .filter((secret) => secret.length >= SHORTEST_SECRET)
    .reduce((masked, secret) => masked.replaceAll(secret, "[secret]"), redact(text))
    .replace(/(:\/\/[^\s/:@]*:)[^\s/]*@/g, "$1[secret]@")
    .replace(/([?&](?:password|sig|x-amz-signature|x-amz-security-token)=)[^\s&]*/gi, "$1[secret]");
}
