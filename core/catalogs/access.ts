import { LakeshiftError } from "../base/errors.js";
import { isInside, overlaps, parentOf } from "../base/location.js";

/** IAM allows a role 10,240 characters of inline policies. */
const MAX_POLICY_LENGTH = 10_000;

export interface AccessWish {
  roleArn: string;
  /** Folders on S3 that hold tables' files. */
  tableFolders: readonly string[];
  /** Folders on S3 for the managed tables of catalogs. */
  storageRoots: readonly string[];
  kmsKeyArns: readonly string[];
}

export interface AccessPlan {
  /** The role's permissions, as JSON. */
  policy: string;
  /** Folders that the policy covers whole because it had no room for each table in them. */
  widened: string[];
  /** One for each bucket, as external locations may not overlap. */
  externalLocations: { bucket: string; url: string /** Whether the role may use all of it. */; covered: boolean }[];
}

export function planAccess({ roleArn, tableFolders, storageRoots, kmsKeyArns }: AccessWish): AccessPlan {
  const all = [...tableFolders, ...storageRoots];
  for (const folder of all) {
    if (!folder.startsWith("s3://"))
      throw accessInvalid(folder, "LakeAccess covers S3 alone", "Give access to it yourself.");
  }
  for (const root of storageRoots) {
    const table = tableFolders.find((folder) => overlaps(root, folder));
    if (table) {
      const reason = `this storageRoot overlaps ${table}, and Unity Catalog allows no table in managed storage`;
      throw accessInvalid(root, reason, "Choose a folder that holds no table and lies in none.");
    }
  }
  const exact = outermost(all);
  let folders = exact;
  while (policyFor(folders, roleArn, kmsKeyArns).length > MAX_POLICY_LENGTH) folders = widen(folders);

  const externalLocations = [...groupBy(exact, bucketOf)].map(([bucket, inside]) => {
    let url = `${inside[0]}`;
    while (!inside.every((folder) => contains(url, folder))) url = parentOf(url);
    return { bucket, url, covered: folders.some((folder) => contains(folder, url)) };
  });
  const widened = folders.filter((folder) => !exact.includes(folder));
  return { policy: policyFor(folders, roleArn, kmsKeyArns), widened, externalLocations };
}

/** Unity Catalog's own role may assume this one, and the role must be able to assume itself. */
export function trustPolicy(roleArn: string, unityCatalogArn: string, externalId: string): string {
  const assume = { Effect: "Allow", Action: "sts:AssumeRole" };
  const StringEquals = { "sts:ExternalId": externalId };
  // IAM refuses a principal that does not exist yet, so the role names itself by a condition on its account.
  const account = roleArn.replace(/:role\/.*/, ":root");
  return document([
    { ...assume, Principal: { AWS: unityCatalogArn }, Condition: { StringEquals } },
    { ...assume, Principal: { AWS: account }, Condition: { StringEquals, ArnLike: { "aws:PrincipalArn": roleArn } } },
  ]);
}

function policyFor(folders: readonly string[], roleArn: string, kmsKeyArns: readonly string[]): string {
  const allow = (Action: string[], Resource: readonly string[], more = {}) => ({
    Effect: "Allow",
    Action,
    Resource,
    ...more,
  });
  const literal = (text: string) => text.replace(/[*?$]/g, "${$&}");
  const arn = (folder: string) => `arn:aws:s3:::${literal(folder.slice("s3://".length))}`;
  const buckets = [...groupBy(folders, bucketOf)];
  const lists = buckets.map(([bucket, inside]) => {
    const prefixes = inside.map((folder) => literal(folder.slice(`s3://${bucket}/`.length)));
    const Condition = { StringLike: { "s3:prefix": prefixes.flatMap((prefix) => [prefix, `${prefix}/*`]) } };
    return allow(["s3:ListBucket"], [arn(`s3://${bucket}`)], prefixes.includes("") ? {} : { Condition });
  });
  const objects = ["GetObject", "PutObject", "DeleteObject", "AbortMultipartUpload", "ListMultipartUploadParts"];
  return document([
    allow(
      objects.map((action) => `s3:${action}`),
      folders.map((folder) => `${arn(folder)}/*`),
    ),
    ...lists,
    allow(
      ["s3:GetBucketLocation", "s3:ListBucketMultipartUploads"],
      buckets.map(([bucket]) => arn(`s3://${bucket}`)),
    ),
    allow(["sts:AssumeRole"], [roleArn]),
    ...(kmsKeyArns.length > 0 ? [allow(["kms:Decrypt", "kms:Encrypt", "kms:GenerateDataKey*"], kmsKeyArns)] : []),
  ]);
}

function document(Statement: object[]): string {
  return JSON.stringify({ Version: "2012-10-17", Statement });
}

/** Replaces siblings by their parent: the deepest that there are, and of those the most. */
function widen(folders: readonly string[]): string[] {
  const inBuckets = folders.filter((folder) => folder !== `s3://${bucketOf(folder)}`);
  const families = [...groupBy(inBuckets, parentOf)].map(([parent, { length }]) => ({ parent, length }));
  const depth = (folder: string) => folder.split("/").length;
  const [best] = families.sort(
    (a, b) => Number(b.length > 1) - Number(a.length > 1) || depth(b.parent) - depth(a.parent) || b.length - a.length,
  );
  if (best) return outermost([...folders, best.parent]);
  throw accessInvalid(
    "access",
    "one role's policy has no room for so many buckets",
    "Split the tables over two projects.",
  );
}

function outermost(folders: readonly string[]): string[] {
  const all = new Set(folders);
  const hasAncestor = (folder: string): boolean =>
    folder.includes("/") && (all.has(parentOf(folder)) || hasAncestor(parentOf(folder)));
  return [...all].filter((folder) => !hasAncestor(folder)).sort();
}

function contains(folder: string, other: string): boolean {
  return folder === other || isInside(folder, other);
}

function bucketOf(folder: string): string {
  return `${folder.split("/")[2]}`;
}

function groupBy(folders: readonly string[], keyOf: (folder: string) => string): Map<string, string[]> {
  const groups = new Map<string, string[]>();
  for (const folder of folders) if (!groups.get(keyOf(folder))?.push(folder)) groups.set(keyOf(folder), [folder]);
  return groups;
}

export function accessInvalid(subject: string, reason: string, next: string): LakeshiftError {
  return new LakeshiftError({ code: "ACCESS_INVALID", subject, reason, next });
}
