import { type AllLimits, ValueBudget } from "../shape/index.js";

/** The text with LF at the end of each line. Parsers keep each line, so more lines than values are refused. */
export function withLineFeeds(text: string, limits: AllLimits, path: string): string {
  const budget = new ValueBudget(limits, "placed");
  const lineBreak = /\r\n?|\n/g;
  if (text.length > budget.max) while (lineBreak.test(text)) budget.spend(1, path);
  return text.replace(/\r\n?/g, "\n");
}
