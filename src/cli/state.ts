import { join, resolve } from "node:path";
import type { LocalFiles } from "../admin/index.js";
import type { Io, Terminal } from "./terminal.js";

/** The folder for what the command keeps between its runs. A process without a home has none. */
export function stateFolder({ XDG_STATE_HOME, HOME, LOCALAPPDATA }: NodeJS.ProcessEnv): string | undefined {
  const folder = XDG_STATE_HOME || LOCALAPPDATA || (HOME && join(HOME, ".local", "state"));
  return folder ? join(folder, "zkmodel") : undefined;
}

/** Where backups go. A person can put a failure right; a script, as in a read-only container, goes on. */
export function localFilesOf({ env, stderr }: Io, terminal: Terminal, server: string): LocalFiles | undefined {
  const state = stateFolder(env);
  const folder = env.ZK_BACKUPS || (state && join(state, "backups"));
  if (!folder || folder === "off") return undefined;
  return {
    folder: resolve(folder),
    server,
    async onSaved(file) {
      if (stderr.isTTY) await terminal.note(`Saved the old data. To bring it back: zkmodel import ${file}`, "dim");
    },
    async onFailure(failure) {
      const advice = "ZK_BACKUPS names another folder, or is off for no backups";
      if (terminal.isInteractive) throw failure.adding(`Nothing was written. ${advice}`);
      await terminal.note(failure.adding(`This goes on without a backup. ${advice}`).message, "yellow");
    },
  };
}
