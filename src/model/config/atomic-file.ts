import { randomUUID } from "node:crypto";
import { constants } from "node:fs";
import { mkdir, open, readdir, realpath, rename, rm, stat, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";

const DRAFT_SUFFIX = /^\.[\da-f-]{36}\.tmp$/;
/** Each process that starts meanwhile may remove a draft once. */
const MAX_ATTEMPTS = 20;

/** The bytes of a regular file, or `undefined` if there is nothing at the path. */
export async function readRegularFile(file: string): Promise<Buffer | undefined> {
  // Opening a named pipe would otherwise wait for a writer.
  const handle = await open(file, constants.O_RDONLY | constants.O_NONBLOCK).catch(unless("ENOENT"));
  try {
    if ((await handle?.stat())?.isFile() === false) throw notRegular();
    return await handle?.readFile();
  } finally {
    await handle?.close();
  }
}

/**
 * Replaces a file by one that only its owner can read, and makes its folders. The text is written to a draft of this
 * call's own and then renamed, so a kill, a power cut or a second writer leaves the old file or a new one, whole.
 */
export async function replaceFile(file: string, text: string): Promise<void> {
  const target = await followLinks(file);
  // A rename would put a file in the place of a device, such as /dev/null.
  if ((await stat(target).catch(unless("ENOENT")))?.isFile() === false) throw notRegular();
  for (let attempt = 1; ; attempt++) {
    const draft = `${target}.${randomUUID()}.tmp`;
    try {
      await writeFile(draft, text, { mode: 0o600, flag: "wx", flush: true });
      await rename(draft, target);
      return await syncFolder(dirname(target));
    } catch (error) {
      await rm(draft, { force: true }).catch(() => {});
      // Either the folder is missing, or another process has removed the draft.
      if (codeOf(error) !== "ENOENT" || attempt === MAX_ATTEMPTS) throw error;
      await makeFolder(dirname(target));
    }
  }
}

/**
 * Removes the drafts that killed processes left beside a file. A live writer's draft looks the same, even by its
 * process id if containers share the folder, so it goes too and that writer starts again. Never rejects.
 */
export async function removeDrafts(file: string): Promise<void> {
  const target = await followLinks(file);
  const [folder, name] = [dirname(target), basename(target)];
  const siblings = await readdir(folder).catch(() => []);
  const drafts = siblings.filter((other) => other.startsWith(name) && DRAFT_SUFFIX.test(other.slice(name.length)));
  await Promise.allSettled(drafts.map((draft) => rm(join(folder, draft))));
}

function followLinks(file: string): Promise<string> {
  return realpath(file).catch(() => file);
}

/** Node's recursive `mkdir` tries for ever where a file system answers ENOENT though the parent exists. */
async function makeFolder(folder: string): Promise<void> {
  const make = (): Promise<void> => mkdir(folder, 0o700).catch(unless("EEXIST"));
  await make().catch(async (error) => {
    if (codeOf(error) !== "ENOENT" || dirname(folder) === folder) throw error;
    await makeFolder(dirname(folder));
    await make();
  });
}

/** Makes a rename survive a power cut, where the system can: Windows and some file systems cannot sync a folder. */
async function syncFolder(folder: string): Promise<void> {
  await open(folder, "r")
    .then((handle) => handle.sync().finally(() => handle.close()))
    .catch(() => {});
}

function notRegular(): Error {
  return new Error("it is not a regular file");
}

function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException).code;
}

/** A handler that throws every error but one. */
function unless(code: string): (error: unknown) => undefined {
  return (error) => {
    if (codeOf(error) !== code) throw error;
    return undefined;
  };
}
