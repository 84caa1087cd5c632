import { accessSync, constants, existsSync, lstatSync, mkdirSync, mkdtempSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import type { LocalFiles } from "../admin/index.js";
import type { Io, Terminal } from "./terminal.js";

/** The folder for what the command keeps between its runs. A process without a home has none. */
export function stateFolder({ XDG_STATE_HOME, HOME, LOCALAPPDATA }: NodeJS.ProcessEnv): string | undefined {
  const folder = XDG_STATE_HOME || LOCALAPPDATA || (HOME && join(HOME, ".local", "state"));
  return folder ? join(folder, "zkmodel") : undefined;
}

/** Where backups go. Without a home that can be written, as in many containers, that is a temporary folder. */
export function localFilesOf({ env, stderr }: Io, terminal: Terminal, server: string): LocalFiles | undefined {
  if (env.ZK_BACKUPS === "off") return undefined;
  const state = stateFolder(env);
  const inHome = state && join(state, "backups");
  const lasting = env.ZK_BACKUPS || (inHome && isWritable(inHome) ? inHome : undefined);
  let folder: string | undefined;
  return {
    // A command that only reads makes no folder.
    get folder() {
      folder ??= resolve(lasting ?? temporaryFolder(env));
      return folder;
    },
    server,
    async onSaved(file) {
      if (stderr.isTTY || !lasting)
        await terminal.note(`Saved the old data. To bring it back: zkmodel import ${file}`, "dim");
    },
  };
}

/** Whether the folder takes files, or could be made. */
function isWritable(folder: string): boolean {
  if (!existsSync(folder)) return dirname(folder) !== folder && isWritable(dirname(folder));
  try {
    accessSync(folder, constants.W_OK);
    return statSync(folder).isDirectory();
  } catch {
    return false;
  }
}

/** It is the same for each run, so that its limits hold, unless someone else could have prepared it. */
function temporaryFolder({ TMPDIR }: NodeJS.ProcessEnv): string {
  const uid = process.getuid?.();
  const folder = join(TMPDIR || tmpdir(), `zkmodel-${uid ?? "backups"}`);
  // Windows gives each user a temporary folder. And one that cannot be written fails the backup, not every command.
  if (uid === undefined || !isWritable(dirname(folder))) return folder;
  try {
    mkdirSync(folder, 0o700);
  } catch {
    const stat = lstatSync(folder, { throwIfNoEntry: false });
    if (stat && (stat.uid !== uid || !stat.isDirectory() || stat.mode & 0o077)) return mkdtempSync(`${folder}-`);
  }
  return folder;
}
