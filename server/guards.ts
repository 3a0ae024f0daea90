import { createHash, timingSafeEqual } from "node:crypto";
import { lstatSync, realpathSync } from "node:fs";
import { isIP } from "node:net";
import { basename, dirname, join } from "node:path";
import { LakeshiftError, messageOf } from "../core/base/errors.js";
import { isInside, isLocal } from "../core/base/location.js";
import { logFailure } from "./log.js";

export function isLoopback(host: string): boolean {
  return host === "localhost" || host === "::1" || (isIP(host) === 4 && host.startsWith("127."));
}

export interface Caller {
  host?: string;
  origin?: string;
  authorization?: string;
}

/** A web page can make a browser call this server, under the page's own host name too, so both must be known. */
export function checkCaller({ host = "", origin }: Caller, hostNames: readonly string[]): void {
  const name = host
    .replace(/:\d+$/, "")
    .replace(/^\[(.*)\]$/, "$1")
    .toLowerCase();
  if (name !== "localhost" && !isIP(name) && !hostNames.some((known) => known.toLowerCase() === name)) {
    throw new LakeshiftError({
      code: "HOST_NOT_ALLOWED",
      subject: host,
      reason: "the server does not answer to this host name",
      next: "Start it with --allow-host NAME.",
    });
  }
  if (origin === undefined || (URL.canParse(origin) && new URL(origin).host === host.toLowerCase())) return;
  throw new LakeshiftError({
    code: "ORIGIN_NOT_ALLOWED",
    subject: origin,
    reason: "the server takes no requests from another site's pages",
    next: "Use the server's own page, or call it from outside a browser.",
  });
}

export function checkToken({ authorization = "" }: Caller, token: string | undefined): void {
  const digest = (text: string) => createHash("sha256").update(text).digest();
  if (!token || timingSafeEqual(digest(/^Bearer +(.*)$/i.exec(authorization)?.[1] ?? ""), digest(token))) return;
  throw new LakeshiftError({
    code: "TOKEN_REQUIRED",
    subject: "the request",
    reason: "its bearer token is missing or wrong",
    next: "Send the server's LAKESHIFT_SERVER_TOKEN as `Authorization: Bearer …`.",
  });
}

/** Makes the function that throws for a location outside the roots. Links are followed, and hidden folders are closed. */
export function locationGuard(roots: readonly string[]): (location: string) => void {
  const real = roots.flatMap((root) => resolved(root) ?? []);
  const isOpen = (below: string) => !/(^|\/)\./.test(below.replace(/^\/\.lakeshift\/warehouse\//, ""));
  return (location) => {
    const target = location && resolved(location);
    if (target && real.some((root) => target === root || (isInside(root, target) && isOpen(target.slice(root.length)))))
      return;
    throw new LakeshiftError({
      code: "LOCATION_NOT_ALLOWED",
      subject: location || "a new table without a `location`",
      reason: "this is hidden, or not under a location that the server was started with",
      next: `Use a location under ${roots.join(" or ")}, or start the server with this one too.`,
    });
  };
}

/** Undefined for a link that leads nowhere yet, and for a path that cannot be followed. */
function resolved(location: string): string | undefined {
  if (!isLocal(location)) return location;
  try {
    if (lstatSync(location, { throwIfNoEntry: false })) return realpathSync(location).replace(/^\/$/, "");
  } catch (error) {
    // The caller is told only that the location is not allowed.
    if ((error as NodeJS.ErrnoException).code !== "ENOENT") {
      const next = "Check the path, and that the server's user may read its folders.";
      const problem = { code: "LOCATION_NOT_ALLOWED", subject: location, reason: messageOf(error), next };
      logFailure("following a location's links", new LakeshiftError(problem));
    }
    return undefined;
  }
  const parent = resolved(dirname(location));
  return parent === undefined ? undefined : join(parent || "/", basename(location));
}
