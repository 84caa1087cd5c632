// Does what a page of the manual tells its reader to do, block by block:
//
//   ts, js    Saved under the name in its first line, `// name`. So is jsonc, and bash with `# name`.
//   sh        Commands that must succeed. `npm install` links the packages instead.
//   console   `$ command`, then all that it prints. It may end in `# exits with N` or `# keeps running`. A line `^C`
//             interrupts the last program that keeps running, which must then exit with 0.
//   text      What that program prints next.
//
// In output, `…` stands for any part of a line, and alone on a line for any lines.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, vi } from "vitest";
import { env, ROOT } from "./support.js";

export interface Setting {
  folder: string;
  /** The folder of an installed package. */
  locate(name: string): string;
  /** The port to use for each that the page names. */
  ports: Record<number, number>;
  env?: Record<string, string>;
}

export const read = (page: string) => readFileSync(join(ROOT, "docs", page), "utf8");

function blocksOf(markdown: string) {
  return [...markdown.matchAll(/^```(\w*)\n(.*?)^```/gms)].map(([, language, body]) => ({ language, body }));
}

export function linkPackages({ folder, locate }: Setting, installCommand: string) {
  mkdirSync(join(folder, "node_modules/.bin"), { recursive: true });
  for (const argument of installCommand.split(" ").slice(2)) {
    const name = argument.replace(/.*\/(zkmodel)-.*\.tgz$/, "$1");
    const link = join(folder, "node_modules", name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(locate(name), link);
    const { bin = {} } = JSON.parse(readFileSync(join(link, "package.json"), "utf8"));
    for (const [command, file] of Object.entries<string>(typeof bin === "string" ? { [name]: bin } : bin)) {
      symlinkSync(join(link, file), join(folder, "node_modules/.bin", command));
    }
  }
}

/** Gives all that each command printed. */
export async function follow(page: string, setting: Setting) {
  const { folder, ports } = setting;
  const markdown = read(page).replace(/\b\d{4}\b/g, (port) => String(ports[port] ?? port));
  const variables = {
    ...env,
    // Offline, npx cannot fetch a command that the page forgot to install.
    npm_config_offline: "true",
    no_proxy: "127.0.0.1",
    // The command's backups stay out of the home folder.
    XDG_STATE_HOME: join(folder, ".state"),
    ...setting.env,
  };
  const programs: Program[] = [];
  let running: Program | undefined;

  async function type(line: string, shown = "…\n") {
    const [command, note = ""] = line.split(/ +# /);
    const [, name, value] = /^export (\w+)=(\S+)$/.exec(command) ?? [];
    if (name) return void Object.assign(variables, { [name]: value });
    if (command.startsWith("npm install ")) return linkPackages(setting, command);

    const program = start(command, folder, variables);
    programs.push(program);
    if (note === "keeps running") {
      running = program;
      return await program.expectNext(shown);
    }
    const code = await program.exited;
    expect(program.unread().replace(/[^\n]$/, "$&\n"), command).toMatch(new RegExp(`${patternOf(shown)}$`));
    expect(code, `${command}\n${program.unread()}`).toBe(Number(/^exits with (\d+)$/.exec(note)?.[1] ?? 0));
  }

  async function interrupt() {
    running.kill("SIGINT");
    expect(await running.exited, running.unread()).toBe(0);
  }

  try {
    for (const { language, body } of blocksOf(markdown)) {
      const file = /^(?:\/\/|#) (\S+)\n/.exec(body)?.[1];
      if (file) writeFileSync(join(folder, file), body);
      else if (language === "text") await running.expectNext(body);
      else if (language === "sh") for (const line of body.trimEnd().split("\n")) await type(line);
      else if (language === "console") {
        for (const step of body.split(/^(?=\$ |\^C$)/m)) {
          const [first, ...shown] = step.split("\n");
          await (first === "^C" ? interrupt() : type(first.slice("$ ".length), shown.join("\n")));
        }
      } else throw new Error(`${page} has a block that nothing runs:\n${body}`);
    }
  } finally {
    for (const program of programs) program.kill("SIGKILL");
    await Promise.all(programs.map(({ exited }) => exited));
  }
  return programs.map((program) => program.printed());
}

function patternOf(shown: string) {
  const literal = shown.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  return `^${literal.replace(/^…\n/gm, "(?:.*\n)*?").replaceAll("…", ".*")}`;
}

type Program = ReturnType<typeof start>;

/** Starts a command in its own process group, so that a signal reaches its children too, as from a terminal. */
function start(command: string, cwd: string, env: NodeJS.ProcessEnv) {
  // The group kills itself when its stdin closes, so that an interrupted test run leaves nothing behind.
  const script = `{ trap '' INT; cat; kill -KILL 0; } <&0 &>/dev/null & exec env ${command} </dev/null 2>&1`;
  const child = spawn("bash", ["-c", script], { cwd, env, detached: true });
  let printed = "";
  let unread = "";
  let ended = false;
  child.stdout.setEncoding("utf8").on("data", (text) => {
    printed += text;
    unread += text;
  });
  const exited = once(child, "close").then(([code]) => {
    ended = true;
    return code;
  });
  return {
    exited,
    printed: () => printed,
    unread: () => unread,
    kill(signal: NodeJS.Signals) {
      try {
        if (!ended) process.kill(-child.pid, signal);
      } catch (error) {
        if (error.code !== "ESRCH") throw error;
      }
    },
    async expectNext(shown: string) {
      const pattern = new RegExp(patternOf(shown));
      await vi.waitUntil(() => ended || pattern.test(unread), { timeout: 90_000, interval: 25 }).catch(() => {});
      expect(unread, command).toMatch(pattern);
      unread = unread.replace(pattern, "");
    },
  };
}
