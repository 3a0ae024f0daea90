import { expect, test } from "vitest";
import { decodeTags, encodeTags } from "../../core/registry/tags.js";

const grants = { analysts: ["SELECT"] };

function edited(tag: string, value: string) {
  const properties = encodeTags({ grants, properties: ["team"] });
  const key = Object.keys(properties).find((it) => it.endsWith(tag)) as string;
  return { name: "main.sales.orders", properties: { ...properties, [key]: value } };
}

// A record that was read as empty would leave a grant in force that the manifest has taken back.
test.for([
  ["grants", '{"analysts":["SEL', "CATALOG_TAGS_DAMAGED"],
  ["grants", '{"analysts":"SELECT"}', "CATALOG_TAGS_DAMAGED"],
  ["properties", '"team"', "CATALOG_TAGS_DAMAGED"],
  ["formatVersion", "2", "FORMAT_TOO_NEW"],
])("an entry whose record of %s is %s is refused", ([tag, value, code]) => {
  expect(decodeTags(edited("formatVersion", "1")).grants).toEqual(grants);
  expect(() => decodeTags(edited(tag, value))).toThrow(expect.objectContaining({ code }));
});
