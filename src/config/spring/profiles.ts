import { badArgument, checkText, invalidData, kindOf } from "../../common/index.js";

const MAX_TOKENS = 1000;

/** The `profiles` option, checked and copied. */
export function checkProfiles(profiles: readonly string[] = []): readonly string[] {
  if (!Array.isArray(profiles)) throw badArgument(`profiles must be an array, got ${kindOf(profiles)}`);
  const checked = profiles.map((profile) => checkFilled("A profile", profile));
  if (checked.some((profile) => profile.includes(","))) throw badArgument("Give each profile as an item of its own");
  return checked;
}

export function checkFilled(label: string, value: string): string {
  if (checkText(label, value).trim() === "") throw badArgument(`${label} must not be empty`);
  return value;
}

/** Whether an expression such as `prod & !(eu | us)` holds. As in Spring, `&` and `|` do not mix without parentheses. */
export function matchesProfiles(expression: string, active: ReadonlySet<string>, path: string): boolean {
  const tokens = expression.split(/([()&|!])/, 2 * MAX_TOKENS + 2).flatMap((token) => token.trim() || []);
  const refuse = (): Error => invalidData(path, "the profiles of a section are no valid expression");
  const operand = (): boolean => {
    const token = tokens.shift();
    if (token === "!") return !operand();
    if (token === undefined || ")&|".includes(token)) throw refuse();
    if (token !== "(") return active.has(token);
    const holds = chain();
    if (tokens.shift() !== ")") throw refuse();
    return holds;
  };
  const chain = (): boolean => {
    const operands = [operand()];
    const operator = tokens[0] === "&" ? "&" : "|";
    while (tokens[0] === operator) {
      tokens.shift();
      operands.push(operand());
    }
    return operator === "&" ? operands.every(Boolean) : operands.some(Boolean);
  };
  if (tokens.length > MAX_TOKENS) throw refuse();
  const holds = chain();
  if (tokens.length > 0) throw refuse();
  return holds;
}
