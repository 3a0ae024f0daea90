// The floor for a conversion on S3: fetch-tails.mjs BUCKET PREFIX lists the files and fetches each one's tail, unsigned.
import { Pool } from "undici";

const CONNECTIONS = 256;
const TAIL_BYTES = 4096;

const [bucket, prefix = ""] = process.argv.slice(2);
const pool = new Pool(process.env.AWS_ENDPOINT_URL ?? "", { connections: CONNECTIONS });

/**
 * @param {string} path
 * @param {Record<string, string>} [headers]
 */
async function get(path, headers) {
  const { statusCode, body } = await pool.request({ method: "GET", path, headers });
  if (statusCode >= 300) throw new Error(`${path}: ${statusCode}`);
  return Buffer.from(await body.arrayBuffer());
}

const fetches = [];
/** @type {string | undefined} */
let token;
do {
  const query = new URLSearchParams({ "list-type": "2", prefix, ...(token && { "continuation-token": token }) });
  const page = String(await get(`/${bucket}?${query}`));
  for (const [, key] of page.matchAll(/<Key>(.*?\.parquet)<\/Key>/g)) {
    fetches.push(get(`/${bucket}/${key}`, { range: `bytes=-${TAIL_BYTES}` }).then(({ length }) => length));
  }
  token = /<NextContinuationToken>(.*?)</.exec(page)?.[1];
} while (token);
console.log(`${(await Promise.all(fetches)).length} tails`);
await pool.close();
