import type { $ZodType } from "zod/v4/core";
import { type AllLimits, type BoundField, isBoundAsStored, RULES, Shape } from "../../shape/index.js";
import { bindDocument, valueOfField } from "../bound-document.js";
import { type DocumentChange, type Format, openDocument, type Writer } from "../format.js";
import { rawValue, withStoredKeys } from "../nested-names.js";
import { pairMembers } from "../pair-items.js";

/** A format that gives plain values, such as JSON, with its keys bound to the type's fields as a config's layer has them. */
export function withBoundKeys(format: Format, type: $ZodType, limits: AllLimits): Format {
  const shape = Shape.of(type);
  const bind = (raw: unknown, path: string): BoundField => bindDocument(type, { raw, rules: RULES.json }, limits, path);
  return {
    ...format,
    read(bytes, path) {
      const raw = format.read(bytes, path);
      return isBoundAsStored(shape, raw) ? raw : valueOfField(bind(raw, path));
    },
    open(stored, path) {
      const opened = openDocument(format, stored, path);
      const raw = opened.document;
      if (isBoundAsStored(shape, raw)) return opened;
      const writers = (change: DocumentChange): Writer[] => {
        const apply: DocumentChange["apply"] = (exact, fillsDefaults) => {
          const root = bind(exact(raw), path);
          const before = rawValue(root);
          const after = change.apply(() => before, fillsDefaults);
          return withStoredKeys(root, before, after, { pairsOf: pairMembers });
        };
        return opened.writers({ ...change, apply });
      };
      return { document: valueOfField(bind(raw, path)), writers };
    },
  };
}
