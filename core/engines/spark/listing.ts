import { parentOf } from "../../base/location.js";
import { concatAhead, mapAhead, rebatch } from "../../base/streams.js";
import type { Storage, StoredFile } from "../../storage/types.js";
import { runOnSpark, type SparkContext } from "./job.js";
import type { Handler } from "./tasks.js";

const ENOUGH_FOLDERS = 500;

const FLAT_FOLDER_FILES = 500;

const MOST_TASKS = 2000;

export const FILES_PER_OUTPUT = 20_000;

/** Every file under the folders. This machine only descends until it has enough folders to share out. */
export async function* listOnSpark(context: SparkContext, roots: readonly string[]): AsyncGenerator<StoredFile[]> {
  const whole: string[] = [];
  let open = roots;
  while (open.length > 0 && whole.length + open.length < ENOUGH_FOLDERS) {
    const deeper: string[][] = [];
    for await (const { folder, level } of mapAhead(open, 32, (it) => levelOf(context.storage, it))) {
      if (!level) whole.push(folder);
      deeper.push(level?.folders ?? []);
      yield level?.files ?? [];
    }
    open = deeper.flat();
  }
  yield* runOnSpark<StoredFile[]>(context, { kind: "list", shared: null }, tasksOf([...whole, ...open]));
}

/** A folder's own level, unless its first files show that splitting it would mean listing it all here. */
async function levelOf(storage: Storage, folder: string) {
  for await (const files of storage.list(folder)) {
    const own = files.filter(({ location }) => parentOf(location) === folder).length;
    return {
      folder,
      level: own < Math.min(files.length, FLAT_FOLDER_FILES) ? await storage.listFolder(folder) : undefined,
    };
  }
  return { folder, level: { files: [], folders: [] } };
}

export function tasksOf<T>(items: T[]): T[][] {
  const size = Math.ceil(items.length / MOST_TASKS);
  return Array.from({ length: size && Math.ceil(items.length / size) }, (_, at) =>
    items.slice(at * size, (at + 1) * size),
  );
}

export const listHandler: Handler<null, string[]> = (_, folders, storage) =>
  rebatch(
    concatAhead(
      folders.map((folder) => storage.list(folder)),
      16,
    ),
    () => FILES_PER_OUTPUT,
  );
