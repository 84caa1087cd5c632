import { canBeSecret, hasTooManyLines, isSecretName, type KnownSecrets, MASK, mayNameSecret } from "../shape/index.js";

/** A name and the sign that gives it a value, as in `a=`, `a:`, `"a":` and `<a>`. */
const ASSIGNMENT = /(?<![\w.[\]-])([\w.[\]-]+)\\?["']?[ \t]*[:=>][ \t]*/g;
/** What is a secret under any name: the password in a URL, and a private key. */
const UNNAMED = /:\/\/[^\s/:@]*:(?=[^\s/@]+@)|(?=-----BEGIN [A-Z ]{0,30}PRIVATE KEY)/;
const ANCHOR = /(?<=^|[\s[{,])&([\w-]+)[ \t]*/g;
const ALIAS = /(?<=^|[\s[{,])\*([\w-]+)/g;

/** Where a secret starts in its line, and under which name. */
interface Start {
  readonly name: string;
  readonly at: number;
}

/** A quick test, which every text with a secret in it passes. */
export function mayHoldSecret(text: string): boolean {
  return mayNameSecret(text) || UNNAMED.test(text);
}

/** Whether a text gives a value to a name that stands for a secret, or has one that needs no name. */
export function namesSecret(text: string): boolean {
  return assignmentIn(text) !== undefined;
}

/** How many secrets a text seems to have. */
export function countSecrets(text: string): number {
  const named = Array.from(text.matchAll(ASSIGNMENT)).filter(([, name = ""]) => isSecretName(name));
  return named.length + text.split(UNNAMED).length - 1;
}

/**
 * Masks a text whose format is not known, and which may not parse. A secret runs from its name to the end of the line,
 * and over the lines that continue it. `hide` gives the mask for each, and `secrets` learns them.
 */
export function maskText(text: string, secrets: KnownSecrets, hide: (value: string, id: string) => string): string {
  if (hasTooManyLines(text)) return hide(text, "");
  const lines = text.split("\n");
  // In YAML, `password: *p` has its value where `&p` is.
  const aliases = new Set<string | undefined>();
  for (const { values } of secretsIn(lines, assignmentIn)) {
    for (const [, name] of values.join("\n").matchAll(ALIAS)) aliases.add(name);
  }
  const startIn = (line: string): Start | undefined => {
    const anchor = [...line.matchAll(ANCHOR)].find(([, name]) => aliases.has(name));
    const assignment = assignmentIn(line);
    return anchor && anchor.index < (assignment?.at ?? line.length)
      ? { name: anchor[0], at: anchor.index }
      : assignment;
  };
  const shown: (string | undefined)[] = [...lines];
  const counts = new Map<string, number>();
  for (const { index, name, at, values } of secretsIn(lines, startIn)) {
    counts.set(name, (counts.get(name) ?? 0) + 1);
    shown.fill(undefined, index, index + values.length);
    shown[index] = lines[index]?.slice(0, at) + hide(values.join("\n"), `${name} ${counts.get(name)}`);
    secrets.add(
      values.map((value) =>
        value
          .replace(ANCHOR, "")
          .trim()
          .replace(/^["']|["'],?$/g, ""),
      ),
    );
  }
  const withoutCopies = (line: string): string => {
    const [assignment] = line.matchAll(ASSIGNMENT);
    const start = assignment ? assignment.index + assignment[0].length : 0;
    if (secrets.areIn(line.slice(0, start))) return MASK;
    return secrets.areIn(line.slice(start)) || secrets.areIn(line) ? line.slice(0, start) + MASK : line;
  };
  return shown.flatMap((line) => (line === undefined ? [] : withoutCopies(line))).join("\n");
}

function assignmentIn(text: string): Start | undefined {
  const match = UNNAMED.exec(text);
  const unnamed = match ? { name: "", at: match.index + match[0].length } : undefined;
  for (const { 0: whole, 1: name = "", index } of text.matchAll(ASSIGNMENT)) {
    const at = index + whole.length;
    if (unnamed && at > unnamed.at) break;
    if (isSecretName(name) && canBeSecret(text.slice(at).trim())) return { name, at };
  }
  return unnamed;
}

/** Each secret with the index of its first line, and its part of each line. */
function* secretsIn(
  lines: readonly string[],
  startIn: (line: string) => Start | undefined,
): Generator<Start & { readonly index: number; readonly values: readonly string[] }> {
  for (let index = 0; index < lines.length; index++) {
    const start = startIn(lines[index] as string);
    if (start === undefined) continue;
    const first = (lines[index] as string).slice(start.at);
    const values = [first, ...lines.slice(index + 1, endOfValue(lines, index, first.trim()))];
    if (values.join("").trim() !== "") yield { ...start, index, values };
    index += values.length - 1;
  }
}

/** A value goes on inside quotes, after a backslash, in lines that are indented further, and in a YAML list below it. */
function endOfValue(lines: readonly string[], first: number, value: string): number {
  if (value.includes("-----BEGIN ") && !value.includes("-----END ")) {
    let last = first + 1;
    while (lines[last]?.includes("-----END ") === false) last++;
    return Math.min(last + 1, lines.length);
  }
  const indent = (lines[first] as string).search(/[^\s-]/);
  let openQuote = /^(["'])(?!.*\1)/s.exec(value)?.[1];
  const isBare = value.replace(ANCHOR, "") === "";
  let end = first + 1;
  for (let index = end; index < lines.length; index++) {
    const line = lines[index] as string;
    const depth = line.search(/\S/);
    if (depth < 0) continue;
    const isItem = isBare && depth === indent && line.startsWith("- ", depth);
    if (!openQuote && !isItem && depth <= indent && !lines[index - 1]?.trimEnd().endsWith("\\")) break;
    if (openQuote && line.includes(openQuote)) openQuote = undefined;
    end = index + 1;
  }
  return end;
}
