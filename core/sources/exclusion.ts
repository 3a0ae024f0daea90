import { isInside, nameOf, parentOf, percentDecode } from "../base/location.js";

/** Makes the test for whether a path, or a folder above it, matches a glob. A location counts from the root, and a glob with no slash matches a name at any depth. */
export async function exclusion(root: string, globs: readonly string[] = []): Promise<(path: string) => boolean> {
  if (globs.length === 0) return () => false;
  const { default: picomatch } = await import("picomatch");
  const plain = globs.map((glob) => glob.replace(/^\.\/|(?<=.)\/+$/g, ""));
  const matches = picomatch(plain, { dot: true, nonegate: true });
  const matchesName = picomatch(
    globs.filter((glob) => !/\/./.test(glob)).map((glob) => glob.replace(/\/$/, "")),
    { dot: true, nonegate: true },
  );
  return (path) => {
    // Outside the root, the folders above a file are none of the table's.
    const isForeign = !isInside(root, path) && /^(\/|\w+:\/\/)/.test(path);
    const names = isForeign ? [nameOf(path)] : path.slice(isInside(root, path) ? root.length + 1 : 0).split("/");
    if (names.some((name) => matchesName(name) || matchesName(percentDecode(name)))) return true;
    for (let rest = isInside(root, path) ? path.slice(root.length + 1) : path; rest !== ""; ) {
      if (matches(rest) || matches(percentDecode(rest)) || (isInside(root, path) && matches(`${root}/${rest}`)))
        return true;
      rest = rest.includes("/") ? parentOf(rest) : "";
    }
    return false;
  };
}
