import { createInterface } from "node:readline";
import type { Readable, Writable } from "node:stream";
import type { Colour, Line } from "../admin/index.js";
import { CommandError, counted, displayed, EXIT, escapeControls, fileFailure } from "../admin/index.js";
import { onAbort } from "../async/index.js";

type Output = Writable & { readonly isTTY?: boolean; readonly columns?: number };

/** All that the command takes from its process. */
export interface Io {
  readonly stdin: Readable & { readonly isTTY?: boolean };
  readonly stdout: Output;
  readonly stderr: Output;
  readonly env: NodeJS.ProcessEnv;
  /** Aborts on Ctrl-C, with a `CommandError`. */
  readonly signal: AbortSignal;
  /** Sends Ctrl-C to the listener and not to `signal`, until the result is called. */
  readonly takeInterrupts?: (listener: (reason: CommandError) => void) => () => void;
  /** Set where a prompt reads stdin again after the command, so that the command must not let it end. */
  readonly sharesStdin?: boolean;
}

const COLOURS: Record<Colour, number> = { dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };

const PROGRESS_INTERVAL_MS = 250;
const ERASE_LINE = "\r\x1b[K";

function ignoreError(): void {}

/** Writes all results and messages. A terminal gets escapes, colour and progress; a pipe gets exact bytes. */
export class Terminal {
  readonly #io: Io;
  #showsProgress = false;

  constructor(io: Io) {
    this.#io = io;
    // A failed write reports to its callback. The `error` event that follows must not end the process.
    for (const stream of [io.stdout, io.stderr]) stream.off("error", ignoreError).on("error", ignoreError);
  }

  /** Whether a person reads the output and can answer. With any stream redirected, the caller counts as a script. */
  get isInteractive(): boolean {
    const { stdin, stdout, stderr } = this.#io;
    return [stdin, stdout, stderr].every(({ isTTY }) => isTTY);
  }

  /** Writes data or a whole document to stdout. */
  write(data: Buffer | string): Promise<void> {
    if (!this.#io.stdout.isTTY) return this.#send(data);
    return this.#send(displayed(Buffer.from(data)).replace(/(?<=[^\n])$/, "\n"));
  }

  /** Writes lines to stdout. */
  print(lines: readonly Line[]): Promise<void> {
    return this.#send(lines.map((line) => this.#render(line, this.#io.stdout)).join(""));
  }

  /** Writes one line to stderr. Logs end up in terminals too, so it is always escaped. */
  async note(message: string, colour?: Colour): Promise<void> {
    const { stderr } = this.#io;
    const text = escapeControls(message.trim().replace(/(?<!\s)\s*\n\s*/g, " "));
    this.#eraseProgress();
    await new Promise((done) => stderr.write(this.#render(colour ? { text, colour } : text, stderr), done));
  }

  /** Asks before a step that does harm, and throws unless the answer is yes. */
  async approve(question: string): Promise<void> {
    if (await this.confirm(question, false)) return;
    this.#io.signal.throwIfAborted();
    throw new CommandError(EXIT.failed, "Nothing was changed");
  }

  /** Asks a question. Where nobody can answer, the answer is no. */
  async confirm(question: string, byDefault = true): Promise<boolean> {
    const { stdin, stderr, signal, sharesStdin } = this.#io;
    if (!stdin.isTTY || !stderr.isTTY || signal.aborted) return false;
    this.#eraseProgress();
    const prompt = `${escapeControls(question)} ${byDefault ? "[Y/n]" : "[y/N]"} `;
    // In raw mode, Ctrl-D and Ctrl-C end the question alone. Otherwise Ctrl-D ends stdin for good.
    const answers = createInterface({ input: stdin, output: stderr, prompt, terminal: sharesStdin === true });
    answers.prompt();
    const removeAbortListener = onAbort(signal, () => answers.close());
    try {
      for await (const answer of answers) return answer.trim() === "" ? byDefault : /^y(?:es)?$/i.test(answer.trim());
      stderr.write("\n");
      return false;
    } finally {
      removeAbortListener();
      answers.close();
    }
  }

  /** Runs a task. If it takes long, a terminal shows the label and the number of nodes that the task has counted. */
  async withProgress<T>(label: string, task: (advance: (nodes?: number) => void) => Promise<T>): Promise<T> {
    const { stderr, env } = this.#io;
    const start = performance.now();
    let done = 0;
    const draw = (): void => {
      const seconds = Math.floor((performance.now() - start) / 1000);
      const text = `${escapeControls(label)}: ${done > 0 ? `${counted(done, "node")}, ` : ""}${seconds} s`;
      stderr.write(ERASE_LINE + text.slice(0, (stderr.columns || 80) - 1));
      this.#showsProgress = true;
    };
    const timer = stderr.isTTY && env.TERM !== "dumb" ? setInterval(draw, PROGRESS_INTERVAL_MS) : undefined;
    try {
      return await task((nodes = 1) => {
        done += nodes;
      });
    } finally {
      clearInterval(timer);
      this.#eraseProgress();
    }
  }

  #render(line: Line, { isTTY }: Output): string {
    const { NO_COLOR, TERM } = this.#io.env;
    const text = typeof line === "string" ? line : line.text;
    if (!isTTY) return `${text}\n`;
    if (typeof line === "string" || NO_COLOR || TERM === "dumb") return `${escapeControls(text)}\n`;
    return `\x1b[${COLOURS[line.colour]}m${escapeControls(text)}\x1b[0m\n`;
  }

  /** Waits for the write, so that a slow reader slows the command and does not fill its memory. */
  async #send(chunk: Buffer | string): Promise<void> {
    if (chunk.length === 0) return;
    this.#eraseProgress();
    const error = await new Promise<NodeJS.ErrnoException | null | undefined>((done) => {
      this.#io.stdout.write(chunk, done);
    });
    if (error?.code === "EPIPE") throw new CommandError(EXIT.brokenPipe, "The reader of the output has left");
    if (error) throw fileFailure("write", "stdout", error);
  }

  #eraseProgress(): void {
    if (this.#showsProgress) this.#io.stderr.write(ERASE_LINE);
    this.#showsProgress = false;
  }
}
