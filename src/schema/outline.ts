/** What is certain about the paths that one alternative of a RegExp matches. It may admit more, never fewer. */
export interface Outline {
  /** A test for each of the leading names. */
  readonly names: readonly RegExp[];
  /** Whether more names may follow. */
  readonly open: boolean;
}

/** An atom or a group, with its quantifier. */
interface Term {
  text: string;
  /** It cannot match a slash, and it looks at nothing outside its match. */
  local: boolean;
}

const ANYTHING: Outline = { names: [], open: true };
const TOKEN = /\\.|\[(?:\\.|[^\]\\])*\]|\{\d+,?\d*\}|\(\?:?|./gs;
const QUANTIFIER = /^(?:[*+?]|\{\d.*)$/;
const LOCAL = /^(?:\\[dws]|\\[^\w/]|\(\?:|[^.^$/\\])$/;

/** Reads a RegExp name by name for as long as that is certain, so that it can be compared with a template. */
export function outlinesOf({ source, flags }: RegExp): Outline[] {
  // Classes nest under this flag, which the tokens do not follow.
  if (flags.includes("v")) return [ANYTHING];
  const kept = flags.replace(/[^iu]/g, "");
  return alternativesOf(source, kept).map((terms) => outlineOf(terms, kept));
}

function alternativesOf(source: string, flags: string): Term[][] {
  let terms: Term[] = [];
  const alternatives = [terms];
  let depth = 0;
  for (const token of source.match(TOKEN) ?? []) {
    const quantifier = QUANTIFIER.test(token);
    const local = quantifier || (token.startsWith("[") ? !new RegExp(token, flags).test("/") : LOCAL.test(token));
    const last = terms.at(-1);
    if (last && (depth > 0 || quantifier)) {
      last.text += token;
      last.local &&= local;
    } else if (token === "|") {
      terms = [];
      alternatives.push(terms);
    } else {
      terms.push({ text: token, local });
    }
    if (token.startsWith("(")) depth++;
    if (token === ")") depth--;
  }
  return alternatives;
}

function outlineOf(anchored: readonly Term[], flags: string): Outline {
  const [first, ...terms] = anchored.slice(
    anchored[0]?.text === "^" ? 1 : 0,
    anchored.at(-1)?.text === "$" ? -1 : undefined,
  );
  if (first?.text !== "\\/") return ANYTHING;
  const names: RegExp[] = [];
  let name = "";
  for (const { text, local } of terms) {
    if (text === "\\/") {
      names.push(new RegExp(`^${name}$`, flags));
      name = "";
    } else if (local) {
      name += text;
    } else {
      return { names: [...names, new RegExp(`^${name}`, flags)], open: true };
    }
  }
  return { names: [...names, new RegExp(`^${name}$`, flags)], open: false };
}
