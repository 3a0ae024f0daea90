import { PHYSICAL_NAME } from "../../delta/protocol.js";
import { boundsFormat, type ColumnStats, statsWriter } from "../../delta/stats.js";
import type { Field } from "../../formats/schema.js";
import type { ContentFile, Metrics } from "../../iceberg/manifests.js";
import { fieldsOf, type IcebergSchema } from "../../iceberg/metadata.js";
import { decodeBound } from "../../iceberg/values.js";
import { idOf } from "./columns.js";

interface Leaf {
  id: number;
  type: string;
  path: string[];
}

/** Makes the function that turns a manifest's metrics into a file's `stats`. Whatever is in doubt is left out. */
export function statsFromManifests(
  dataColumns: Field[],
  schema: IcebergSchema,
  limit: number,
): (file: ContentFile) => string | undefined {
  const icebergTypes = new Map([...fieldsOf(schema)].map(({ id, type }) => [id, String(type)]));
  const leaves = leavesOf(dataColumns, [])
    .slice(0, limit)
    .map((leaf) => {
      return { ...leaf, format: boundsFormat(leaf.type), icebergType: icebergTypes.get(leaf.id) ?? "" };
    });
  const write = statsWriter(leaves.map(({ path }) => path));
  const positions = new Map(leaves.map(({ id }, position) => [id, position]));
  const spread = <T>(metrics: Metrics<T> = []) => {
    const values: (T | undefined)[] = [];
    for (const { key, value } of metrics) if (positions.has(key)) values[positions.get(key) ?? 0] = value;
    return values;
  };

  return (file) => {
    const rows = Number(file.recordCount);
    if (rows < 0) return undefined;
    const [nulls, nans] = [spread(file.nullCounts), spread(file.nanCounts)];
    const [lowest, highest] = [spread(file.lowerBounds), spread(file.upperBounds)];
    const columns = leaves.map(({ type, icebergType, format }, at): ColumnStats => {
      const count = Number(nulls[at]);
      const stats = { nulls: count >= 0 && count <= rows ? count : undefined };
      const [low, high] = [lowest[at], highest[at]];
      // Iceberg's bounds leave NaN out, and Delta sorts it above every number.
      if (!format || !low || !high || ((type === "float" || type === "double") && nans[at] !== 0)) return stats;
      const [least, greatest] = [decodeBound(low, icebergType), decodeBound(high, icebergType)];
      if (least === undefined || greatest === undefined || !(least <= greatest)) return stats;
      const [min, max] = format(least, greatest);
      return { nulls: stats.nulls, min, max };
    });
    return write(rows, columns);
  };
}

function leavesOf(columns: Field[], above: string[]): Leaf[] {
  return columns.flatMap((column) => {
    const { type } = column;
    const path = [...above, String(column.metadata[PHYSICAL_NAME])];
    if (typeof type === "string") return { id: idOf(column), type, path };
    return type.type === "struct" ? leavesOf(type.fields, path) : [];
  });
}
