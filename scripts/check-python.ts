import { execFileSync } from "node:child_process";
import { installPython, python, root, run } from "./tools.mjs";

installPython();
run(python, ["-m", "ruff", "format", "--check", "--quiet"]);
run(python, ["-m", "ruff", "check", "--quiet"]);

const source = execFileSync("git", ["ls-files", "*.py", ":!test", ":!examples"], { cwd: root, encoding: "utf8" });
const files = source.split("\n").filter(Boolean);
if (files.length > 0) run(python, ["-m", "mypy", "--strict", "--ignore-missing-imports", ...files]);
