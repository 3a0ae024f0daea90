import type { Ingestion } from "../ingest/settings/settings.js";
import { invalid } from "./manifest/document.js";
import { entriesOf, type LoadedManifest } from "./manifest/load.js";

/** Every declared ingestion, with its file's catalog. */
export function resolveIngestions(manifests: readonly LoadedManifest[]): Ingestion[] {
  const places = new Map<string, string>();
  return entriesOf(manifests, "ingestions").map(({ value, place, catalog }) => {
    const first = places.get(value.name);
    if (first) throw invalid(place, `the ingestion ${value.name} is also declared at ${first}`, "Rename one of them.");
    places.set(value.name, place);
    return { ...value, ...(catalog && { catalog }) };
  });
}
