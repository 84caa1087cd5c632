import { join } from "node:path";
import { readRegularFile, replaceFile } from "../../config/index.js";
import { stateFolder } from "../state.js";
import { commandNamed } from "../zkcli.js";
import { quoteWord } from "./words.js";

export const MAX_LINES = 500;

/** The commands whose words are all paths and options. Any other may be given a secret. */
const WITHOUT_VALUES = "check cp edit export find get history import locks ls rm rollback stat status tree watch".split(
  " ",
);
const WITH_VALUE_AFTER_PATH = ["acl", "create", "set"];

/** The lines of earlier shells, in a file that only the user can read. A disk that refuses stops nothing. */
export class HistoryFile {
  readonly #file: string | undefined;

  constructor(env: NodeJS.ProcessEnv) {
    const folder = stateFolder(env);
    this.#file = folder && join(folder, "shell-history");
  }

  /** Oldest first. */
  async read(): Promise<string[]> {
    const file = this.#file === undefined ? undefined : await readRegularFile(this.#file).catch(() => undefined);
    return (
      file?.bytes
        .toString()
        .split(/\r?\n/)
        .filter((line) => line !== "" && !/\p{Cc}/u.test(line)) ?? []
    );
  }

  /** Adds a line without its values, ACLs and credentials. The file is read again, as another shell may have added some. */
  async add(words: readonly string[]): Promise<void> {
    const line = withoutValues(words).map(quoteWord).join(" ");
    if (this.#file === undefined || line === "") return;
    const lines = [...(await this.read()).filter((other) => other !== line), line].slice(-MAX_LINES);
    await replaceFile(this.#file, `${lines.join("\n")}\n`).catch(() => {});
  }
}

function withoutValues(words: readonly string[]): readonly string[] {
  const name = commandNamed(words[0] ?? "");
  if (WITHOUT_VALUES.includes(name)) return words;
  if (!WITH_VALUE_AFTER_PATH.includes(name)) return [];
  return words.slice(0, words.findIndex((word) => word.startsWith("/")) + 1);
}
