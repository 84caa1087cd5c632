import type { Command } from "commander";
import { escapeControls } from "../../admin/index.js";
import type { AsyncClient } from "../../async/index.js";
import { joinPath, parentOf } from "../../zpath/index.js";
import { commandNamed } from "../zkcli.js";

/** The keyboard waits for a completion, so a server that is away must not hold it up for long. */
const WAIT = { timeoutMs: 2000 };

const MAX_LISTED = 100;

/** The completions of a line's last word, and the text that they stand for, as readline wants them. */
export async function complete(line: string, program: Command, client: AsyncClient): Promise<[string[], string]> {
  const word = line.split(/(?<!\\) |[^\S ]/).at(-1) ?? "";
  const [first] = line
    .slice(0, line.length - word.length)
    .split(/\s+/)
    .filter(Boolean);
  const among = (candidates: readonly string[]): [string[], string] => [
    candidates.filter((each) => each.startsWith(word)).map((each) => `${each} `),
    word,
  ];
  if (first === undefined || first === "help")
    return among([...program.commands.map((each) => each.name()), "help", "quit"]);
  if (word.startsWith("-")) {
    const options = program.commands.find((each) => each.name() === commandNamed(first))?.options ?? [];
    return among(options.flatMap(({ long, hidden }) => (long && !hidden ? long : [])));
  }
  if (word === "") return [["/"], word];
  return await completePath(word, client).catch((): [string[], string] => [[], word]);
}

async function completePath(word: string, client: AsyncClient): Promise<[string[], string]> {
  const quote = /^["']?/.exec(word)?.[0] ?? "";
  const typed = word.slice(quote.length).replaceAll("\\ ", " ");
  if (!typed.startsWith("/")) return [[], word];
  const [parent, start] = [parentOf(typed), typed.slice(typed.lastIndexOf("/") + 1)];
  // A completion goes to the terminal as it is, so a name with a control character has none.
  const names = (await client.getChildren(parent, WAIT)).filter(
    (name) => name.startsWith(start) && escapeControls(name) === name,
  );
  const spell = (name: string): string => (quote ? name : name.replaceAll(" ", "\\ "));
  const typedName = word.slice(word.lastIndexOf("/") + 1);
  const [only] = names;
  if (only === undefined || names.length > 1) return [shortened(names).map(spell), typedName];
  const hasChildren = (await client.exists(joinPath(parent, only), WAIT).catch(() => null))?.numChildren;
  return [[spell(only) + (hasChildren ? "/" : `${quote} `)], typedName];
}

/** Readline lists every completion, so very many names are cut to their beginnings, which differ where the names do. */
function shortened(names: readonly string[]): readonly string[] {
  if (names.length <= MAX_LISTED) return names;
  let listed: readonly string[] = [];
  for (let length = 1; ; length++) {
    const next = new Set(names.map((name) => (name.length > length ? `${name.slice(0, length)}…` : name)));
    if (next.size > MAX_LISTED) return listed.length > 1 ? listed : [...next];
    listed = [...next];
  }
}
