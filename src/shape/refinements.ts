import type { $ZodIssue, $ZodType } from "zod/v4/core";
import { MAX_PROBLEMS } from "./limits.js";
import type { FieldPath } from "./problems.js";
import { isPlainObject, own } from "./values.js";
import { checksAsTypes, defOf, run } from "./zod-internals.js";
import { innerOf, optionsFor, safeInput, tryParse } from "./zod-types.js";

type Parsed = { readonly data: unknown } | undefined;

/**
 * The refinements that fail on an input which has missing or wrong fields. zod skips all the refinements of such an
 * object. Here each one is run, and counts unless it reads one of those fields.
 */
export function failedRefinements(type: $ZodType, input: unknown): $ZodIssue[] {
  const parser = new PartialParser();
  parser.parse(type, input, []);
  return parser.issues;
}

class PartialParser {
  readonly issues: $ZodIssue[] = [];
  /** How often a field without a valid value has been read. */
  #unknownReads = 0;

  /** Parses as much of the input as is valid. In the output, each other field is a getter that counts its reads. */
  parse(type: $ZodType, input: unknown, field: FieldPath): Parsed {
    const whole = tryParse(type, input);
    if (whole || !isPlainObject(input)) return whole;
    const parsed = this.#parseParts(type, input, field);
    if (parsed) this.#refine(type, parsed.data, field);
    return parsed;
  }

  #parseParts(type: $ZodType, input: Record<string, unknown>, field: FieldPath): Parsed {
    const def = defOf(type);
    if (def.type === "object") {
      const data = def.catchall ? { ...input } : {};
      for (const [key, member] of Object.entries(def.shape)) {
        const parsed = this.parse(member, own(input, key), [...field, key]);
        if (parsed === undefined)
          Object.defineProperty(data, key, { enumerable: true, get: () => this.#readUnknown() });
        else if (parsed.data !== undefined) data[key] = parsed.data;
      }
      return { data };
    }
    if (def.type === "union" && def.discriminator !== undefined) {
      const [option] = optionsFor(def, input);
      return option && this.parse(option, input, field);
    }
    if (def.type === "intersection") for (const side of [def.left, def.right]) this.parse(side, input, field);
    const inner = innerOf(type);
    const parsed = inner && this.parse(inner, input, field);
    // A transform needs the whole value, so what comes after one cannot be known.
    return def.type === "pipe" ? undefined : parsed;
  }

  #refine(type: $ZodType, data: unknown, field: FieldPath): void {
    for (const check of checksAsTypes(type)) {
      const readsBefore = this.#unknownReads;
      const issues = issuesOf(check, data);
      if (this.#unknownReads > readsBefore) continue;
      for (const issue of issues) this.issues.push({ ...issue, path: [...field, ...issue.path] });
    }
  }

  #readUnknown(): undefined {
    this.#unknownReads++;
  }
}

/** The first issues of a parse, with their inputs. A type that throws has none. */
export function issuesOf(type: $ZodType, value: unknown): readonly $ZodIssue[] {
  try {
    return run(type, safeInput(type, value), "forward", MAX_PROBLEMS).issues ?? [];
  } catch {
    return [];
  }
}
