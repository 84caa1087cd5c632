import { type AsyncCompleter, createInterface } from "node:readline";
import { addAbortSignal } from "node:stream";
import { CommandError, EXIT } from "../../admin/index.js";
import { onAbort } from "../../async/index.js";
import type { Io } from "../terminal.js";
import { MAX_LINES } from "./history-file.js";
import { checkLineLength } from "./words.js";

/** The lines that are typed at a prompt, until Ctrl-D. Between two lines the terminal is free for a command's own use. */
export async function* typedLines(
  { stdin, stderr, signal }: Io,
  prompt: () => string,
  completer: AsyncCompleter,
  oldestFirst: readonly string[],
): AsyncGenerator<string> {
  let history = oldestFirst.toReversed();
  let unfinished = "";
  while (!signal.aborted && !stdin.readableEnded) {
    const options = { input: stdin, output: stderr, terminal: true, completer, history, historySize: MAX_LINES };
    const reader = createInterface({ ...options, prompt: prompt() });
    // A paste brings several lines at once.
    const lines: string[] = [];
    let stopListening = (): void => {};
    await new Promise<void>((resolve) => {
      stopListening = onAbort(signal, resolve);
      reader.on("close", resolve);
      reader.on("history", (newest) => {
        history = newest;
      });
      reader.on("line", (line) => {
        lines.push(line);
        resolve();
      });
      reader.on("SIGINT", () => {
        reader.write(null, { ctrl: true, name: "e" });
        reader.write(null, { ctrl: true, name: "u" });
      });
      reader.prompt();
      if (unfinished) reader.write(unfinished);
    });
    stopListening();
    unfinished = reader.line;
    reader.close();
    if (lines.length === 0) return void stderr.write("\n");
    yield* lines;
  }
}

/** The lines of a pipe or a file as they arrive: UTF-8, or UTF-16 with a byte-order mark. */
export async function* pipedLines({ stdin, signal }: Io): AsyncGenerator<string> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  const decode = (bytes?: Buffer): string => {
    const encoding = bytes?.[0] === 0xff ? "utf-16le" : bytes?.[0] === 0xfe ? "utf-16be" : "utf-8";
    decoder ??= new TextDecoder(encoding, { fatal: true });
    try {
      const text = decoder.decode(bytes, { stream: bytes !== undefined });
      if (!text.includes("\0")) return text;
    } catch {
      // Refused below, as text with NUL characters is.
    }
    throw new CommandError(EXIT.invalid, "stdin is neither UTF-8 nor UTF-16 with a byte-order mark");
  };
  let rest = "";
  let endsInReturn = false;
  for await (const chunk of addAbortSignal(signal, stdin)) {
    const text = decode(chunk);
    // Only the new text is searched, so that a long line is not gone through again for each chunk.
    const lines = (endsInReturn && text.startsWith("\n") ? text.slice(1) : text).split(/\r\n?|\n/);
    if (text !== "") endsInReturn = text.endsWith("\r");
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? "";
    yield* lines;
    checkLineLength(rest.length);
  }
  yield rest + decode();
}
