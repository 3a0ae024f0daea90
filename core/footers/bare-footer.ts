import { type Footer, footerLength, readFooter } from "../formats/parquet/footer.js";
import type { Storage, StoredFile } from "../storage/types.js";

let tailBytes = 2 ** 14;

/** A Parquet file's schema and row count, without its statistics. A bad footer throws a `FooterError`. */
export async function readBareFooter(
  storage: Storage,
  location: string,
): Promise<{ footer: Footer; file: StoredFile }> {
  let { bytes, file } = await storage.readTail(location, tailBytes);
  const length = footerLength(bytes, file.size);
  tailBytes = Math.min(Math.max(2 ** 12, length * 2), 2 ** 20);
  if (length > bytes.length) ({ bytes, file } = await storage.readTail(location, length));
  return { footer: readFooter(bytes.subarray(-length), () => []), file };
}
