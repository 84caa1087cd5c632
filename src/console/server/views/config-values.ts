import { bestValueOf, escapeControls, type Health, Masker, textOf } from "../../../admin/index.js";
import { inputOf } from "../../../config/index.js";
import {
  declaresSecrets,
  type Entry,
  entryAt,
  type FieldPath,
  fieldName,
  holdsSecrets,
  isPlainObject,
  isSame,
  MASK,
  maskKeys,
  newestPlace,
  type Problem,
  redact,
  typeAt,
  valueAt,
} from "../../../shape/index.js";
import type { ConfigValue, OneConfig } from "../../protocol.js";

type Leaf = readonly [field: FieldPath, value: unknown];

/** A row for each value of a config, and for each field that it lacks. */
export function configValues(
  { inspection, errors, missing }: Health,
  reveal: boolean,
): Pick<OneConfig, "values" | "holdsSecrets"> {
  const { type, merged, entries, problems } = inspection;
  const [input, output] = [inputOf(inspection), bestValueOf(inspection)];
  const maskedInput = new Masker(holdsSecrets(type)).mask([type], input);
  // No type knows the parts of what a transform makes, and they are not secret for that.
  const maskedOutput = new Masker(false).mask([type], redact(type, output));
  const hasSecrets = declaresSecrets(type) || !isSame(input, maskedInput) || !isSame(output, maskedOutput);
  const masks = hasSecrets && !reveal;
  // A node at fault may have a placeholder that copies a secret into a public field.
  const withheld = new Set(problems.flatMap(({ kind, place }) => (kind === "malformed" && place) || []));
  const holdsWithheld = (entry: Entry): boolean =>
    withheld.has(entry.place) || [...(entry.members?.values() ?? [])].some(holdsWithheld);

  const rowOf = ([field, value]: Leaf): ConfigValue => {
    const row = {
      field: fieldName(masks ? maskKeys(type, field) : field) || "(all)",
      text: shown(value),
      isAtFault: errors.some((each) => concerns(each, field)),
    };
    const source = storedField(merged, field);
    const entry = source && entryAt(merged, source);
    if (!source || !entry)
      return { ...row, unset: field.length > 0 && typeAt(type, field) ? "default" : "computed", overrides: [] };
    const { layer, path, variable } = newestPlace(entry).origin;
    const setters = entries.flatMap((each) => entryAt(each, source)?.place.origin.layer ?? []);
    const given = { ...row, layer, path, variable, overrides: setters.filter((name) => name !== layer) };
    const stored = valueAt(input, source);
    if (masks && holdsWithheld(entry)) return { ...given, text: MASK };
    // What a transform makes of a secret's copy is no copy any more, and would not be masked.
    if (masks && !isSame(stored, valueAt(maskedInput, source))) {
      return { ...given, text: shown(valueAt(maskedInput, source) ?? MASK) };
    }
    const isChanged = entry.kind === "scalar" && row.text !== MASK && textOf(stored) !== textOf(value);
    return { ...given, stored: isChanged ? escapeControls(quoted(stored)) : undefined };
  };

  const leaves = leavesOf(masks ? maskedOutput : output);
  const lacking = [...errors, ...missing]
    .filter((problem) => problem.field.length > 0 && !leaves.some(([field]) => concerns(problem, field)))
    .map((problem): ConfigValue => {
      const field = fieldName(maskKeys(type, problem.field));
      return { field, text: "", isAtFault: errors.includes(problem), unset: "not set", overrides: [] };
    });
  const values = [...lacking, ...leaves.map(rowOf)].sort((a, b) => a.field.localeCompare(b.field, "en"));
  return { values, holdsSecrets: hasSecrets };
}

/** Objects merge key by key, and any other value comes whole from one layer. */
function leavesOf(value: unknown, field: FieldPath = []): Leaf[] {
  if (value === undefined) return [];
  const members = isPlainObject(value) ? Object.entries(value).filter(([, member]) => member !== undefined) : undefined;
  if (!members || (members.length === 0 && field.length > 0)) return [[field, value]];
  return members.flatMap(([key, member]) => leavesOf(member, [...field, key]));
}

/** The field that a layer sets for a parsed one: itself, or the text or list that a transform has made it of. */
function storedField(merged: Entry, field: FieldPath): FieldPath | undefined {
  const outer = field.map((_, depth) => field.slice(0, depth + 1));
  return outer.find((each) => {
    const entry = entryAt(merged, each);
    return entry !== undefined && (entry.kind !== "object" || each.length === field.length);
  });
}

/** Whether a problem is of a field, of a part of it, or of an object around it. */
function concerns({ field: faulty }: Problem, field: FieldPath): boolean {
  return faulty.length > 0 && faulty.slice(0, field.length).every((key, depth) => String(key) === field[depth]);
}

function shown(value: unknown): string {
  return escapeControls(value === "" ? '""' : textOf(value));
}

/** With quotes, the spaces that `.trim()` takes off can be seen. */
function quoted(value: unknown): string {
  return typeof value === "string" ? JSON.stringify(value) : textOf(value);
}
