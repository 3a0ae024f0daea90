import { afterEach, expect, test, vi } from "vitest";
import { reveal } from "../../core/base/references.js";
import { logFailure } from "../../server/log.js";

afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
  vi.useRealTimers();
});

function logged(work: () => void): string[] {
  const log = vi.spyOn(console, "error").mockImplementation(() => {});
  work();
  return log.mock.calls.flat();
}

test.for([
  "postgres://loader:hunter2@x@db/state",
  "postgres://db/state?password=hunter2&sslmode=require",
  "https://account.blob.core.windows.net/c?sv=1&sig=hunter2",
  "signed with hunter2-from-the-environment",
  "sent hunter2-from-a-manifest",
])("the log masks the secret in %s", (text) => {
  vi.stubEnv("AWS_SECRET_ACCESS_KEY", "hunter2-from-the-environment");
  reveal({ fromVariables: "${env:X}" }, { env: { X: "hunter2-from-a-manifest" }, config: () => undefined });
  const [entry] = logged(() => logFailure("a request", new Error(text)));
  expect(entry).toContain("[secret]");
  expect(entry).not.toContain("hunter2");
});

test("a fault that lasts is logged again after an hour", () => {
  vi.useFakeTimers();
  const entries = logged(() => {
    for (let minute = 0; minute < 90; minute++) {
      logFailure("a lasting thing", "it is down");
      vi.advanceTimersByTime(60_000);
    }
  });
  expect(entries).toHaveLength(2);
});
