/** How the names and values of one format are read. docs/reference/formats.md has this table for users. */
export interface Rules {
  /**
   * What gives the structure. In a `mapping` and a `tree`, a record's key is a whole name wherever that can be meant.
   * `dots` and `words` have no structure but the dots or the underscores of each name.
   */
  readonly nesting: "mapping" | "tree" | "dots" | "words";
  /** What a name may differ in from its field: nothing, case and the marks between words, or all punctuation. */
  readonly spelling: "exact" | "relaxed" | "letters";
  /**
   * Whether names mean what they mean to Spring: a field wins over a catchall, brackets quote a key, no spelling wins
   * over another, and what nests below a record of single values is a part of its key.
   */
  readonly springNames: boolean;
  /** Whether a string is text for the type to convert. If not, it stays a string. */
  readonly convertsStrings: boolean;
  /** Whether `a, b` is a list, and an empty text is `[]`, or sets nothing if the type has no empty value. */
  readonly commaLists: boolean;
  /** Whether one line loses its line break, which `echo` and editors add unasked. */
  readonly dropsLineEnd: boolean;
  /** Whether the rest of Spring's rules hold: its spellings of values, and the keys of records across layers. */
  readonly isSpring: boolean;
}

const NONE = { springNames: false, convertsStrings: false, commaLists: false, dropsLineEnd: false, isSpring: false };
const BY_HAND = { ...NONE, spelling: "relaxed", springNames: true, commaLists: true } as const;
const IN_A_SHELL = { ...NONE, convertsStrings: true, dropsLineEnd: true };

/** The rules of each format. */
export const RULES: Readonly<Record<"code" | "json" | "yaml" | "properties" | "tree" | "env", Rules>> = {
  code: { ...NONE, nesting: "mapping", spelling: "exact" },
  json: { ...NONE, nesting: "mapping", spelling: "relaxed" },
  yaml: { ...BY_HAND, nesting: "mapping" },
  properties: { ...BY_HAND, nesting: "dots", convertsStrings: true },
  tree: { ...IN_A_SHELL, nesting: "tree", spelling: "relaxed" },
  env: { ...IN_A_SHELL, nesting: "words", spelling: "letters", commaLists: true },
};

/** A format's rules, as Spring Boot reads it. */
export function withSpring(rules: Rules): Rules {
  return { ...rules, spelling: "letters", springNames: true, commaLists: true, isSpring: true };
}

/** Whether the names lie in one document. If not, each is a node or a variable, which may be another program's. */
export function isDocument({ nesting }: Rules): boolean {
  return nesting === "mapping" || nesting === "dots";
}
