// Puts the two files that Spark needs into dist/spark: the PySpark driver, and the worker with all that it imports.
// It also compiles the page's script, and copies the files that the compiler leaves behind.
import { copyFileSync, cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { build, type Plugin } from "esbuild";
import { root } from "./tools.mjs";

// The bundler cannot see through a `require` that is made at run time.
const plainRequire: Plugin = {
  name: "plain-require",
  setup(bundler) {
    bundler.onLoad({ filter: /dist\/core\/storage\/.*\.js$/ }, ({ path }) => ({
      contents: readFileSync(path, "utf8").replaceAll("createRequire(import.meta.url)(", "require("),
    }));
  },
};

await build({
  entryPoints: [join(root, "dist/core/spark-worker.js")],
  outfile: join(root, "dist/spark/lakeshift-worker.cjs"),
  bundle: true,
  platform: "node",
  target: "node20",
  external: ["@azure/identity"],
  define: { "import.meta.url": "__filename" },
  // The one optional package is then found by `require`, which looks in NODE_PATH.
  supported: { "dynamic-import": false },
  minifyWhitespace: true,
  legalComments: "eof",
  plugins: [plainRequire],
  logLevel: "warning",
});
copyFileSync(join(root, "core/engines/spark/lakeshift_driver.py"), join(root, "dist/spark/lakeshift_driver.py"));
cpSync(join(root, "core/procedures/python"), join(root, "dist/core/procedures/python"), { recursive: true });
copyFileSync(join(root, "core/ingest/read/lakeshift_read.py"), join(root, "dist/spark/lakeshift_read.py"));

await build({
  entryPoints: ["page.ts", "page.css", "index.html"].map((name) => join(root, "server/page", name)),
  outdir: join(root, "dist/server/page"),
  loader: { ".css": "copy", ".html": "copy" },
  logLevel: "warning",
});
