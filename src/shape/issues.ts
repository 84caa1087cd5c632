import type { $ZodIssue, $ZodType } from "zod/v4/core";
import { isUint8Array, printable } from "../common/index.js";
import { MAX_PROBLEMS } from "./limits.js";
import { atField, type FieldPath, fieldName } from "./problems.js";
import { maskKeys } from "./secrets.js";
import { childrenOf } from "./values.js";
import { standardMessage } from "./zod-internals.js";
import { tryParse, typeAt } from "./zod-types.js";

export const MAX_ISSUES = 5;

/**
 * Says what is wrong with which fields, without quoting their values.
 * The issues must come from a parse with `reportInput`, so that a custom message can be searched for its input.
 */
export function describeIssues(type: $ZodType, issues: readonly $ZodIssue[], total: number = issues.length): string {
  const shown = issues
    .slice(0, MAX_ISSUES)
    .flatMap((issue) => reasonsOfIssue(type, issue))
    .slice(0, MAX_ISSUES)
    .map(([field, reason]) => atField(maskKeys(type, field), reason));
  const more = total - MAX_ISSUES;
  return shown.join("; ") + (more > 0 ? `; and ${total > MAX_PROBLEMS ? "many" : more} more` : "");
}

/** The fields that an issue is about, each with what is wrong there. */
export function reasonsOfIssue(type: $ZodType, issue: $ZodIssue): [FieldPath, string][] {
  return closestIssues(issue, []).map(([field, inner]) => [
    field,
    describe(withMaskedKeys(type, field, inner)) + hint(type, field, inner),
  ]);
}

function withMaskedKeys(root: $ZodType, field: FieldPath, issue: $ZodIssue): $ZodIssue {
  if (issue.code !== "unrecognized_keys") return issue;
  const keys = issue.keys.slice(0, MAX_ISSUES + 1).map((key) => String(maskKeys(root, [...field, key]).at(-1)));
  return { ...issue, keys };
}

/** A failed union says only "Invalid input", so speak of the option that came closest. */
function closestIssues(issue: $ZodIssue, parent: FieldPath): [FieldPath, $ZodIssue][] {
  const field = [...parent, ...issue.path];
  if (issue.code !== "invalid_union") return [[field, issue]];
  const [closest] = issue.errors
    .filter((option) => option.some((inner) => inner.path.length > 0 || inner.code === "unrecognized_keys"))
    .sort((a, b) => a.length - b.length);
  return closest ? closest.flatMap((inner) => closestIssues(inner, field)) : [[field, issue]];
}

function describe(issue: $ZodIssue): string {
  if (issue.code === "unrecognized_keys") {
    const keys = issue.keys.slice(0, MAX_ISSUES).map((key) => fieldName([key]));
    return `unrecognized key ${keys.join(", ")}${issue.keys.length > MAX_ISSUES ? ", ..." : ""}`;
  }
  // zod's own English is made of the schema and the kind of the input, never of its content.
  const standard = standardMessage(issue);
  const isCustom = issue.message !== standard && issue.message !== "Invalid input";
  if (isCustom && "input" in issue && !quotesInput(issue.message, issue.input)) return printable(issue.message);
  if (issue.code === "invalid_union" && issue.errors.length > 0) {
    const options = issue.errors.flatMap(([first]) => (first ? describe(first) : []));
    return `no option of the union fits (${[...new Set(options)].slice(0, MAX_ISSUES).join(" / ")})`;
  }
  return issue.code === "custom" ? "a custom check failed" : printable(standard.replace(/^Invalid input: /, ""));
}

/** Whether a message holds any text or number from `input`. Very short ones count only as whole words. */
function quotesInput(message: string, input: unknown): boolean {
  const text = message.toLowerCase();
  const words = new Set(text.split(/[^\p{L}\p{N}]+/u));
  const values = new Set([input]);
  for (const value of values) {
    if (value instanceof Date) values.add(String(value)).add(value.toJSON()).add(value.getTime());
    else if (isUint8Array(value)) values.add(Buffer.from(value).toString());
    else if (typeof value === "object" && value !== null) for (const child of childrenOf(value)) values.add(child);
    else if (typeof value === "string" || typeof value === "number" || typeof value === "bigint") {
      const plain = String(value).trim().toLowerCase();
      if (plain.length < 3 ? plain !== "" && words.has(plain) : text.includes(plain)) return true;
      if (plain.length >= 3 && text.includes(JSON.stringify(plain).slice(1, -1))) return true;
    }
  }
  return false;
}

function hint(root: $ZodType, field: FieldPath, issue: $ZodIssue): string {
  if (issue.input === null) {
    const type = typeAt(root, field);
    if (type && tryParse(type, undefined)) return " (.optional() does not allow null: use .nullish())";
  }
  if (issue.code !== "invalid_type") return "";
  if (issue.expected === "number" && typeof issue.input === "bigint") {
    return " (a number cannot hold every integer exactly: use z.bigint())";
  }
  if (issue.expected === "date" && (typeof issue.input === "string" || typeof issue.input === "number")) {
    return " (for a date in plain JSON use z.coerce.date())";
  }
  return "";
}
