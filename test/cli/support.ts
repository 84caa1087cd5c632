import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Readable, Writable } from "node:stream";
import { fileURLToPath } from "node:url";
import { CommandError } from "../../src/admin/failures.js";
import { main } from "../../src/cli/main.js";
import { test as base, sharedServer } from "../support/index.js";

export const fixture = (name) => fileURLToPath(new URL(`fixtures/${name}`, import.meta.url));
export const MODELS = ["--models", fixture("models.mjs")];
export const CONFIGS = ["--models", fixture("configs.mjs")];

/** Writes nodes, given as data by path, past any model. */
export async function plant(client, nodes) {
  for (const [path, data] of Object.entries(nodes)) await client.put(path, data, { parents: true });
}

/** The text of an export with these nodes. */
export function exportOf(root, nodes) {
  const entries = Object.entries(nodes).map(([path, text]) => ({ path, text }));
  return JSON.stringify({ zkmodelExport: 1, root, nodes: entries, complete: true });
}

interface Setup {
  readonly env?: NodeJS.ProcessEnv;
  readonly stdin?: string | Buffer | Readable;
  /** Whether all three streams claim to be a terminal. */
  readonly tty?: boolean;
  /** Holds up the command at each write to stderr. */
  readonly onMessage?: () => Promise<unknown>;
}

function sink(isTTY, onWrite?) {
  const chunks: Buffer[] = [];
  const write = async (chunk, _, done) => {
    chunks.push(chunk);
    await onWrite?.();
    done();
  };
  return Object.assign(new Writable({ write }), { isTTY, bytes: () => Buffer.concat(chunks) });
}

/** Runs the command in this process. Await it for the outcome, or look at its output while it runs. */
export function start(argv: string[], { env = {}, stdin = "", tty = false, onMessage }: Setup = {}) {
  const [stdout, stderr, stop] = [sink(tty), sink(tty, onMessage), new AbortController()];
  const input = Object.assign(stdin instanceof Readable ? stdin : Readable.from([Buffer.from(stdin)]), { isTTY: tty });
  const out = () => stdout.bytes().toString();
  const err = () => stderr.bytes().toString();
  // Only a test that says where they go leaves backups.
  const backups = "XDG_STATE_HOME" in env ? {} : { ZK_BACKUPS: "off" };
  const outcome = main(argv, { stdin: input, stdout, stderr, env: { ...backups, ...env }, signal: stop.signal }).then(
    (code) => ({
      code,
      out: out(),
      err: err(),
      bytes: stdout.bytes(),
    }),
  );
  const interrupt = () => {
    stop.abort(new CommandError(130, "Interrupted"));
    return outcome;
  };
  return Object.assign(outcome, { out, err, interrupt });
}

/** The outcome of a failure: one line on stderr. */
export const failure = (code: number, pattern: RegExp) => ({
  code,
  err: {
    asymmetricMatch: (text) => /^zkmodel: [^\n]*\n$/.test(text) && pattern.test(text),
    toString: () => `one line with ${pattern}`,
  },
});

export const test = base.extend<{
  /** The command, with the test's namespace as its chroot. */
  cli: typeof start;
  /** Gives a path in a folder of the test's own, after writing the content if there is any. */
  file: (name: string, content?: string | Buffer) => string;
  /** A node's data as text, or `undefined`. */
  text: (path: string) => Promise<string | undefined>;
}>({
  cli: ({ namespace }, use) =>
    use((argv, setup) => start(argv, { ...setup, env: { ZK_HOSTS: sharedServer() + namespace, ...setup?.env } })),
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's needs from this pattern
  file: async ({}, use) => {
    const folder = mkdtempSync(join(tmpdir(), "zkmodel-cli-"));
    await use((name, content) => {
      if (content !== undefined) writeFileSync(join(folder, name), content);
      return join(folder, name);
    });
    rmSync(folder, { recursive: true });
  },
  text: ({ b }, use) => use(async (path) => ((await b.exists(path)) ? `${(await b.getData(path)).data}` : undefined)),
});

/** The ways in which editors and Windows save a text. */
export const ENCODINGS = {
  "UTF-8": (text) => Buffer.from(text),
  "UTF-8 with a mark": (text) => Buffer.from(`\ufeff${text}`),
  "UTF-16LE": (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  "UTF-16BE": (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
};
