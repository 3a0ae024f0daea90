// The HTTP API as data: its table in the manual, and its part of the public surface.
import type { z } from "zod";
import { API, ROUTES, type Route } from "../../dist/server/routes.js";
import { jsonSchema } from "../../dist/server/server.js";
import { cell } from "./markdown.js";

const pathOf = ({ path }: Route) => API + path.replace(/:(\w+)/g, "{$1}");

/** A line for each key at any depth, and for each value of a choice. */
function keysOf(schema: z.core.JSONSchema._JSONSchema, path: string): string[] {
  if (typeof schema === "boolean") return [];
  return [
    ...Object.entries(schema.properties ?? {}).flatMap(([key, child]) => [
      `${path}.${key}`,
      ...keysOf(child, `${path}.${key}`),
    ]),
    ...[schema.items ?? []].flat().flatMap((item) => keysOf(item, `${path}[]`)),
    ...(schema.anyOf ?? []).flatMap((option) => keysOf(option, path)),
    ...(schema.enum ?? []).map((value) => `${path} = ${value}`),
  ];
}

export function routeFacts() {
  return [
    "route GET /openapi.json",
    ...ROUTES.flatMap((route) => {
      const name = `route ${route.method} ${pathOf(route)}`;
      const takes = route.input ? keysOf(jsonSchema(route.input, "input"), `${name} takes `) : [];
      // An ingestion's settings come back as they are taken, so they are listed once.
      const gives = route.reply ? keysOf(jsonSchema(route.reply, "output"), `${name} gives `) : [];
      return [`${name} answers ${route.status}`, ...takes, ...gives.filter((line) => !line.includes(".settings."))];
    }),
  ];
}

export function routesPage() {
  const rows = ROUTES.map((route) => {
    const keys = Object.keys((route.input && jsonSchema(route.input, "input").properties) ?? {});
    const takes = keys.includes("tableFormat") ? "The settings" : keys.map((key) => `\`${key}\``).join(", ");
    return `| \`${route.method} ${pathOf(route)}\` | ${cell(route.summary)} | ${takes} | ${route.status} |`;
  });
  return [["## Routes", "", "| Route | Does | Takes | Answers |", "|---|---|---|---|", ...rows].join("\n")];
}
