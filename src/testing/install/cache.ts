import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, mkdtemp, rename, rm } from "node:fs/promises";
import { homedir } from "node:os";
import { join, resolve } from "node:path";

const building = new Map<string, Promise<string>>();

/** Where the cache keeps the folder that is made from `inputs`. */
export function cachePath(name: string, inputs: readonly string[]): string {
  const digest = createHash("sha256").update(JSON.stringify(inputs)).digest("hex").slice(0, 12);
  return resolve(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "zkmodel", `${name}-${digest}`);
}

/**
 * Gives `folder`, after `build` has filled it if it is missing. It is built aside and renamed into place, so it is
 * whole or absent, and processes that race need no lock. `scratch` is for what should not be kept.
 */
export async function buildOnce(
  folder: string,
  build: (output: string, scratch: string) => Promise<void>,
): Promise<string> {
  if (existsSync(folder)) return folder;
  const result = building.get(folder) ?? buildAside(folder, build).finally(() => building.delete(folder));
  building.set(folder, result);
  return result;
}

async function buildAside(folder: string, build: (output: string, scratch: string) => Promise<void>): Promise<string> {
  await mkdir(join(folder, ".."), { recursive: true });
  const scratch = await mkdtemp(`${folder}.partial-`);
  try {
    const output = join(scratch, "output");
    await mkdir(output);
    await build(output, scratch);
    await rename(output, folder);
  } catch (error) {
    const anotherProcessWon = existsSync(folder);
    if (!anotherProcessWon) throw error;
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
  return folder;
}
