import type { $ZodType } from "zod/v4/core";
import { invalidData } from "../common/index.js";
import {
  type AllLimits,
  atField,
  type BoundField,
  bind,
  describeProblem,
  maskKeys,
  plainValue,
  RULES,
  type Rules,
  traitsOf,
  ValueBudget,
} from "../shape/index.js";

/** What a format reads from a document, or from one section of it. */
export interface Section {
  readonly raw: unknown;
  readonly rules: Rules;
  readonly lineOf?: (names: readonly string[]) => number | undefined;
}

/** The end of the message for a document with sections, where none was expected. */
export const SECTIONS_ADVICE = "only a config's layer with the spring option reads sections";

/** Binds a model's document, as a config binds a layer. Throws its first problem. */
export function bindDocument(
  type: $ZodType,
  { raw, rules, lineOf }: Section,
  limits: AllLimits,
  path: string,
  hasUpgrade = false,
): BoundField {
  const origin = { layer: path, path, zxid: 0n, lineOf };
  // An upgrade sees the keys as they are stored, since an old `max_size` may mean something other than `maxSize`.
  const source = { raw, origin, rules: hasUpgrade ? { ...rules, spelling: "exact" as const } : rules };
  const budget = new ValueBudget(limits, "placed");
  const { root, problems } = bind(type, source, { budget, isLenient: hasUpgrade, leavesToZod: rules === RULES.json });
  const [problem] = problems;
  if (!problem) return root;
  if (problem.error && problem.error.code !== "INVALID_DATA") throw problem.error;
  throw invalidData(path, describeProblem(type, problem));
}

/** The input that a bound document gives. */
export function valueOfField({ entry }: BoundField): unknown {
  return entry && plainValue(entry);
}

/**
 * Binds a document that is about to be changed. `takeBinding` hands that binding on once and then lets go of it, so
 * that it is not in memory beside that of the changed document. A later call binds again.
 */
export function openBound<Bound extends { readonly root: BoundField }>(
  type: $ZodType,
  hasUpgrade: boolean,
  documentOf: (root: BoundField) => unknown,
  bindStored: () => Bound,
): { document: unknown; takeBinding: () => Bound & { value: unknown } } {
  let kept: Bound | undefined = bindStored();
  const document = documentOf(kept.root);
  // A function of the user's may change the document that it is given.
  const mayChange = hasUpgrade || traitsOf(type).pipes || traitsOf(type).normalizes;
  const takeBinding = (): Bound & { value: unknown } => {
    const bound = kept ?? bindStored();
    kept = undefined;
    return { ...bound, value: mayChange ? valueOfField(bound.root) : document };
  };
  return { document, takeBinding };
}

/** Throws if an upgrade leaves a key in another spelling than its field's, which would silently get its default. */
export function checkUpgradedKeys(type: $ZodType, document: unknown, limits: AllLimits, path: string): void {
  const visit = (field: BoundField): void => {
    if (field.places.some(({ route }) => route.length > 1 || route[0]?.isRelaxed)) {
      const reason = "a key spells its name in another way: rename the key, in the data or in the upgrade";
      throw invalidData(path, atField(maskKeys(type, field.path), reason));
    }
    for (const member of [...(field.members?.values() ?? []), ...(field.items ?? [])]) visit(member);
  };
  const origin = { layer: path, path, zxid: 0n };
  const budget = new ValueBudget(limits, "placed");
  visit(bind(type, { raw: document, rules: { ...RULES.yaml, commaLists: false }, origin }, { budget }).root);
}
