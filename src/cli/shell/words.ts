import { CommandError, EXIT } from "../../admin/index.js";
import { ZkError } from "../../common/index.js";
import { DEFAULT_LIMITS, endOfJsonString } from "../../shape/index.js";

/** A line may have a command, a path and options beside the largest value. */
const MAX_LINE_LENGTH = DEFAULT_LIMITS.maxBytes + 2 ** 16;
const MAX_WORDS = 10_000;

/**
 * Splits a line into words. As in zkCli, a quote counts only at the start of a word, so JSON without spaces can be
 * pasted as it is. A backslash escapes a space in a bare word, and a quote or a backslash in double quotes.
 */
export function splitWords(line: string): string[] {
  checkLineLength(line.length);
  const words: string[] = [];
  for (let rest = line.trim(); rest !== "" && !(words.length === 0 && rest.startsWith("#")); ) {
    const end = endOfWord(rest);
    if (end === undefined) throw new CommandError(EXIT.usage, `Word ${words.length + 1} ${flawOf(rest)}`);
    const word = rest.slice(0, end);
    // `set /a x > file` and `ls / | wc` would otherwise be taken for values.
    if (/^(?:\|\|?|>>?|<|&&?|;)$/.test(word)) {
      throw new CommandError(EXIT.usage, `This shell has no ${word}. If it is a value, put it in quotes`);
    }
    if (word.startsWith('"')) words.push(word.slice(1, -1).replace(/\\(["\\])/g, "$1"));
    else words.push(word.startsWith("'") ? word.slice(1, -1) : word.replaceAll("\\ ", " "));
    if (words.length > MAX_WORDS)
      throw new ZkError("TOO_LARGE", `A line has more words than the limit of ${MAX_WORDS}`);
    rest = rest.slice(end).trimStart();
  }
  return words;
}

export function checkLineLength(length: number): void {
  if (length <= MAX_LINE_LENGTH) return;
  throw new ZkError("TOO_LARGE", `A line is longer than the limit of ${MAX_LINE_LENGTH} characters`);
}

/** Where the word at the start of `text` ends, unless its quotes are wrong. */
function endOfWord(text: string): number | undefined {
  if (/^[“”‘’„]/.test(text)) return undefined;
  if (!/^["']/.test(text)) return /(?<!\\) |[^\S ]|$/.exec(text)?.index;
  const end = text.startsWith("'") ? text.indexOf("'", 1) + 1 : endOfJsonString(text, 0);
  return end > 0 && end <= text.length && !/\S/.test(text.charAt(end)) ? end : undefined;
}

/** A word that `splitWords` gives back as it is. */
export function quoteWord(word: string): string {
  return /^[\w/-]\S*$/.test(word) && !word.endsWith("\\") ? word : `"${word.replace(/["\\]/g, "\\$&")}"`;
}

function flawOf(rest: string): string {
  if (!/^["']/.test(rest)) return "starts with a typographic quote. Use a straight one";
  return `must end with the ${rest[0]} that it starts with. Put JSON in single quotes`;
}
