import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { type BuildOptions, buildSync } from "esbuild";
import { collect } from "./waiting.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));

export interface ChildOptions {
  readonly args?: readonly string[];
  /** On top of this process's environment. */
  readonly env?: NodeJS.ProcessEnv;
  readonly cwd?: string;
  /** The child is killed after this long. */
  readonly timeoutMs?: number;
}

/** A running program. Await `exited` for its outcome, or talk to it by lines. Disposal kills it. */
export type Child = ReturnType<typeof startProgram>;

export function startProgram(program: string, { args = [], env, cwd, timeoutMs = 80_000 }: ChildOptions = {}) {
  const child = spawn(program, args, {
    cwd,
    env: { ...process.env, ...env },
    timeout: timeoutMs,
    killSignal: "SIGKILL",
  });
  child.stdin.on("error", () => {});
  const lines = collect<string>(createInterface({ input: child.stdout }));
  const exited = Promise.all([once(child, "close"), text(child.stderr), lines.done]).then(
    ([[code, signal], stderr]) => ({
      code: code as number | null,
      signal: signal as NodeJS.Signals | null,
      stdout: lines.events.join("\n"),
      stderr,
    }),
  );
  const kill = (signal: NodeJS.Signals = "SIGKILL") => {
    child.kill(signal);
    return exited;
  };
  return {
    process: child,
    exited,
    kill,
    /** The lines of its output so far. */
    lines: lines.events,
    /** The next line that is `match`, or fits it. If there is none, the error has the child's own. */
    async nextLine(match: string | RegExp = /^/): Promise<string> {
      try {
        return await lines.next((line) => (typeof match === "string" ? line === match : match.test(line)));
      } catch (cause) {
        const { stdout, stderr } = await kill();
        throw new Error(`${program} did not print ${match}. It printed:\n${stdout}\n${stderr}`, { cause });
      }
    },
    send(line: string): void {
      child.stdin.write(`${line}\n`);
    },
    async [Symbol.asyncDispose]() {
      await kill();
    },
  };
}

type ScriptOptions = ChildOptions & { nodeOptions?: readonly string[] };

/** Runs TypeScript as an ES module in a new Node process. It imports as a file in the project's root would. */
export function runScript(source: string, options: ScriptOptions = {}): Child {
  return runBundle({ stdin: { contents: source, loader: "ts", resolveDir: ROOT } }, options);
}

/** The same for a file of the project. */
export function runFile(file: string, options: ScriptOptions = {}): Child {
  return runBundle({ entryPoints: [join(ROOT, file)] }, options);
}

/** A bundle starts in a third of the time that a loader of TypeScript takes. */
function runBundle(input: BuildOptions, { nodeOptions = [], args = [], ...options }: ScriptOptions): Child {
  const folder = mkdtempSync(join(tmpdir(), "zkmodel-script-"));
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"), "junction");
  const outfile = join(folder, "script.mjs");
  buildSync({
    ...input,
    outfile,
    tsconfig: join(ROOT, "tsconfig.json"),
    bundle: true,
    packages: "external",
    platform: "node",
    format: "esm",
    target: "node20",
    banner: { js: 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);' },
  });
  const child = startProgram(process.execPath, { cwd: ROOT, ...options, args: [...nodeOptions, outfile, ...args] });
  child.process.on("close", () => rmSync(folder, { recursive: true, force: true }));
  return child;
}
