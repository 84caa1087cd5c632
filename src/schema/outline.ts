/** The paths that one alternative of a RegExp matches, name by name. It may match more paths, but never fewer. */
export interface PatternOutline {
  /** A test for each of the leading names. */
  readonly names: readonly RegExp[];
  /** Whether more names may follow. */
  readonly open: boolean;
}

/** An atom or a group, with its quantifier. */
interface Term {
  text: string;
  /** Whether the term cannot match a slash, and looks at nothing outside its own match. */
  staysInName: boolean;
}

const ANYTHING: PatternOutline = { names: [], open: true };
const TOKEN = /\\.|\[(?:\\.|[^\]\\])*\]|\{\d+,?\d*\}|\(\?:?|./gs;
const QUANTIFIER = /^(?:[*+?]|\{\d.*)$/;
const STAYS_IN_NAME = /^(?:\\[dws]|\\[^\w/]|\(\?:|[^.^$/\\])$/;

/** Reads a RegExp name by name for as long as that is certain, so that it can be compared with a template. */
export function outlinesOf({ source, flags }: RegExp): PatternOutline[] {
  // With the `v` flag, character classes can nest, which `TOKEN` does not handle.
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
    const staysInName =
      quantifier || (token.startsWith("[") ? !new RegExp(token, flags).test("/") : STAYS_IN_NAME.test(token));
    const last = terms.at(-1);
    if (last && (depth > 0 || quantifier)) {
      last.text += token;
      last.staysInName &&= staysInName;
    } else if (token === "|") {
      terms = [];
      alternatives.push(terms);
    } else {
      terms.push({ text: token, staysInName });
    }
    if (token.startsWith("(")) depth++;
    if (token === ")") depth--;
  }
  return alternatives;
}

function outlineOf(anchored: readonly Term[], flags: string): PatternOutline {
  const [first, ...terms] = anchored.slice(
    anchored[0]?.text === "^" ? 1 : 0,
    anchored.at(-1)?.text === "$" ? -1 : undefined,
  );
  if (first?.text !== "\\/") return ANYTHING;
  const names: RegExp[] = [];
  let name = "";
  for (const { text, staysInName } of terms) {
    if (text === "\\/") {
      names.push(new RegExp(`^${name}$`, flags));
      name = "";
    } else if (staysInName) {
      name += text;
    } else {
      return { names: [...names, new RegExp(`^${name}`, flags)], open: true };
    }
  }
  return { names: [...names, new RegExp(`^${name}$`, flags)], open: false };
}
