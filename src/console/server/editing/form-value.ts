import type { $ZodType } from "zod/v4/core";
import * as z from "zod/v4-mini";
import { CommandError, EXIT, textOf } from "../../../admin/index.js";
import { reasonOf, ZkError } from "../../../common/index.js";
import {
  coerces,
  containersOf,
  convertText,
  isKind,
  isPlainObject,
  MASK,
  own,
  parseJson,
  resolveLimits,
  reviveBigints,
  tryParse,
  typeAt,
} from "../../../shape/index.js";
import type { FieldIssue, FormValue, StoredType } from "../../protocol.js";

/**
 * A stored value as a form shows it. Each of its scalars stays here, and the page names it by a number. So what the
 * user leaves alone is saved as it was, be it a secret that the page never had or a value that JSON cannot carry.
 */
export class StoredForm {
  readonly value: FormValue | undefined;
  readonly #scalars: { readonly value: unknown; readonly maskedKey?: string | undefined }[] = [];

  /** `shown` is `stored` with masks in the place of its secrets. */
  constructor(stored: unknown, shown: unknown) {
    this.value = stored === undefined ? undefined : this.#describe(stored, shown);
  }

  get scalarCount(): number {
    return this.#scalars.length;
  }

  /** The value that a filled-in form stands for, and the fields whose text stands for none. */
  resolve(type: $ZodType, filled: FormValue | undefined): { value: unknown; issues: FieldIssue[] } {
    const issues: FieldIssue[] = [];
    const visit = (value: FormValue, field: string[]): unknown => {
      const refuse = (message: string): undefined => void issues.push({ field, message });
      const converted = (kind: $ZodType, text: string, message?: string): unknown => {
        try {
          return convertText(kind, text, "/");
        } catch (error) {
          if (!(error instanceof ZkError)) throw error;
          return refuse(message ?? reasonOf(error));
        }
      };
      switch (value.kind) {
        case "stored":
          return this.#scalar(value.id).value;
        case "string": {
          const dateType = dateTypeFor(typeAt(type, field), value.text);
          if (dateType === undefined) return value.text;
          const date = converted(z.date(), value.text);
          return date && coerces(dateType) ? value.text.trim() : date;
        }
        case "number":
          return converted(z.union([z.number(), z.bigint()]), value.text, "expected a number");
        case "json":
          try {
            return parseJson(value.text, "/", resolveLimits(undefined));
          } catch {
            return refuse('expected JSON, such as 1, true or "text"');
          }
        case "array":
          return value.items.map((item, index) => visit(item, [...field, String(index)]));
        case "object": {
          const fields = new Map<string, unknown>();
          for (const { key, value: member } of value.entries) {
            if (fields.has(key)) issues.push({ field: [...field, key], message: "the key is used twice" });
            const maskedKey = member.kind === "stored" ? this.#scalar(member.id).maskedKey : undefined;
            fields.set(maskedKey ?? key, visit(member, [...field, key]));
          }
          return Object.fromEntries(fields);
        }
      }
    };
    return { value: filled && reviveBigints(type, visit(filled, [])), issues };
  }

  #describe(stored: unknown, shown: unknown): FormValue {
    if (Array.isArray(stored) && Array.isArray(shown)) {
      return { kind: "array", items: stored.map((item, index) => this.#describe(item, shown[index])) };
    }
    if (isPlainObject(stored) && isPlainObject(shown)) {
      const fields = Object.entries(stored).filter(([, member]) => member !== undefined);
      const entries = fields.map(([key, member], index) =>
        Object.hasOwn(shown, key)
          ? { key, value: this.#describe(member, own(shown, key)) }
          : { key: `${MASK} ${index + 1}`, value: this.#keep(member, "secret", "", key) },
      );
      return { kind: "object", entries };
    }
    if (!Object.is(stored, shown)) return this.#keep(stored, "secret", "");
    if (stored instanceof Date) return this.#keep(stored, "string", stored.toJSON() ?? "");
    return this.#keep(stored, typeOf(stored), typeof stored === "bigint" ? String(stored) : textOf(stored));
  }

  #keep(value: unknown, type: StoredType, text: string, maskedKey?: string): FormValue {
    return { kind: "stored", id: this.#scalars.push({ value, maskedKey }) - 1, type, text };
  }

  #scalar(id: number): { readonly value: unknown; readonly maskedKey?: string | undefined } {
    const scalar = this.#scalars[id];
    if (scalar) return scalar;
    throw new CommandError(EXIT.usage, "The form names a value that the node does not have");
  }
}

function typeOf(value: unknown): StoredType {
  const type = typeof value;
  if (type === "string" || type === "number" || type === "boolean") return type;
  if (type === "bigint") return "number";
  return value === null ? "null" : "other";
}

/** The date type that a text is meant for, unless another option of the field takes the text as it is. */
function dateTypeFor(type: $ZodType | undefined, text: string): $ZodType | undefined {
  const options = type ? containersOf(type) : [];
  if (options.some((option) => !isKind(option, "date") && tryParse(option, text))) return undefined;
  return options.find((option) => isKind(option, "date"));
}
