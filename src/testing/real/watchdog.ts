import { spawn } from "node:child_process";
import type { Socket } from "node:net";

const SCRIPT = 'while read -r line; do pid=$line; done; [ -z "$pid" ] || kill -9 "$pid"; rm -rf "$1"';

/**
 * A shell that kills a process and deletes a folder when its input ends. The system ends that input however this
 * process dies, by SIGKILL too. Windows needs none: there, Node's children die with it.
 */
export class Watchdog {
  readonly #input: Socket | undefined;

  constructor(folder: string) {
    if (process.platform === "win32") return;
    // Detached, so that a signal to the whole process group spares it.
    const shell = spawn("/bin/sh", ["-c", SCRIPT, "zkmodel-watchdog", folder], {
      detached: true,
      stdio: ["pipe", "ignore", "ignore"],
    });
    // Without a shell the server still works, and `close()` still cleans up.
    shell.on("error", () => {}).unref();
    this.#input = (shell.stdin as Socket).on("error", () => {}).unref();
  }

  /** Names the process to kill, or none. */
  guard(pid: number | undefined): void {
    this.#input?.write(`${pid ?? ""}\n`);
  }

  close(): void {
    this.#input?.end();
  }
}
