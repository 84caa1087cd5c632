import type { CST, Document } from "yaml";
import { tooDeep, type ValueBudget } from "../../shape/index.js";
import { yamlPackage } from "../load-parser.js";

/** The parser builds a text in double quotes character by character, at 32 bytes each. */
const QUOTED_CHARACTERS_PER_VALUE = 16;

/** The syntax trees of a text's documents. Each has its first error at most. */
export function composeYaml(source: string, budget: ValueBudget, path: string): Iterable<Document.Parsed> {
  const { Composer } = yamlPackage();
  // The composer's own search for duplicate keys takes quadratic time.
  const options = { schema: "failsafe", resolveKnownTags: false, merge: false, uniqueKeys: false };
  const composer = new Composer({ ...options, keepSourceTokens: true });
  // It has no option to stop at an error, and makes an `Error` with a stack for each of a million stray commas.
  const report: (...error: unknown[]) => void = Reflect.get(composer, "onError");
  let hasError = false;
  Reflect.set(composer, "onError", (at: unknown, code: string, message: string, isWarning?: boolean): void => {
    if (hasError || isWarning) return;
    hasError = true;
    report(at, code, message);
  });
  return composer.compose(tokensOf(source, budget, path), true, source.length);
}

/** As `Parser.parse`, but it checks the limits at each step, and ends with the first token that is an error. */
function* tokensOf(source: string, budget: ValueBudget, path: string): Generator<CST.Token> {
  const { Lexer, Parser } = yamlPackage();
  const { maxDepth } = budget.limits;
  const parser = new Parser();
  const { stack } = parser;
  for (const lexeme of new Lexer().lex(source)) {
    const top = stack.at(-1);
    const { length } = stack;
    budget.spend(costOf(lexeme), path);
    for (const token of parser.next(lexeme)) {
      yield token;
      if (token.type === "error") return;
    }
    const opened = stack.length >= length && stack.at(-1) !== top ? stack.at(-1) : undefined;
    if (opened && "items" in opened) budget.spend(2, path);
    else if (opensPair(lexeme, top)) budget.spend(4, path);
    // The document and a scalar are on the stack too.
    if (stack.length > maxDepth + 2) throw tooDeep(path, maxDepth);
  }
  yield* parser.end();
}

/** In `[a: 1]` the item is a mapping, though the parser opens none. It counts as if it had its braces. */
function opensPair(lexeme: string, parent: CST.Token | undefined): boolean {
  return (lexeme === ":" || lexeme === "?") && parent?.type === "flow-collection" && parent.start.source === "[";
}

/** A comma stands for a dash and a line break. Spaces and comments are free, since each has a token beside it. */
function costOf(lexeme: string): number {
  if (lexeme.startsWith("#") && !lexeme.includes("\n")) return 0;
  if (lexeme.length === 1) return lexeme === "," ? 2 : lexeme === "\n" || lexeme > " " ? 1 : 0;
  let cost = /\S/.test(lexeme) ? 1 : 0;
  for (let at = lexeme.indexOf("\n"); at >= 0; at = lexeme.indexOf("\n", at + 1)) cost++;
  return lexeme.startsWith('"') ? cost + Math.floor(lexeme.length / QUOTED_CHARACTERS_PER_VALUE) : cost;
}
