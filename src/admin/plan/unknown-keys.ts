import type { $ZodType } from "zod/v4/core";
import { fanOut } from "../../async/index.js";
import { quote } from "../../common/index.js";
import { unlessRefused } from "../../history/index.js";
import {
  containersOf,
  type FieldPath,
  fieldName,
  isKind,
  isPlainObject,
  isShowableKey,
  MASK,
  MAX_ISSUES,
  maskKeys,
  typeAt,
} from "../../shape/index.js";
import type { Unused } from "../config/unused.js";
import { CommandError, EXIT } from "../failures.js";
import { typesOfNode } from "../node-types.js";
import { unlessInvalid } from "../secret-filter.js";
import { definitionsAt, type Workspace } from "../workspace.js";
import { type Change, nodeOf } from "./change.js";

/**
 * Throws if a change brings a key that no type knows: it is most likely misspelt, and the field's default would apply.
 * One that the node has already may be another program's. `inLayers` are those that the configs found.
 */
export async function checkNoUnknownKeys(
  workspace: Workspace,
  changes: readonly Change[],
  inLayers: readonly Unused[],
): Promise<void> {
  if (workspace.flags.allowUnknownKeys || workspace.registries.length === 0) return;
  const inModels = await fanOut(changes, (change) => newKeysInModel(workspace, change));
  // A node that has a model was judged with the types of its configs too.
  const isNews = ({ path, keys }: Unused): boolean =>
    definitionsAt(workspace, path).length === 0 &&
    (keys.length > 0 || typesOfNode(workspace.registries, path).every(({ types }) => types.length === 0));
  const [first] = [...inModels.flat(), ...inLayers.filter(isNews)];
  if (first === undefined) return;
  const keys = first.keys.slice(0, MAX_ISSUES).join(", ");
  const what = keys === "" ? `the name of ${quote(first.path)}` : `${keys} in ${quote(first.path)}`;
  const refusal = new CommandError(EXIT.invalid, `No type has a field for ${what}, so nothing was written`);
  throw refusal.adding("If it is not misspelt, pass --allow-unknown-keys");
}

async function newKeysInModel(workspace: Workspace, { op, after }: Change): Promise<Pick<Unused, "path" | "keys">[]> {
  const path = nodeOf(op);
  const keys = keysUnknownToModels(workspace, path, after);
  if (keys.size === 0) return [];
  const stored = op.type === "setData" ? await unlessRefused(workspace.client.getData(path)) : undefined;
  const old = stored ? keysByModel(workspace, path, stored.data) : [];
  const added = [...keys].filter(([id]) => !old.some((each) => each.has(id)));
  return added.length === 0 ? [] : [{ path, keys: added.map(([, name]) => name) }];
}

/** The keys of a node's data for which none of its models has a field: the name of each, by an id. */
export function keysUnknownToModels(
  models: Pick<Workspace, "registries">,
  path: string,
  data: Buffer,
): Map<string, string> {
  const [keys = [], ...others] = data.length === 0 ? [] : keysByModel(models, path, data);
  return new Map([...keys].filter(([id]) => others.every((each) => each.has(id))));
}

/** Each model reads the names in its own way, by its spelling rules and its `upgrade`. */
function keysByModel({ registries }: Pick<Workspace, "registries">, path: string, data: Buffer): Map<string, string>[] {
  const models = definitionsAt({ registries }, path).filter(({ hasData }) => hasData);
  const [model] = models;
  if (model === undefined) return [];
  const types = typesOfNode(registries, path).flatMap((nodeType) => nodeType.types);
  return models.map(({ codec }) => {
    const stored = unlessInvalid(() => codec.readStored(data, path));
    return new Map(unknownKeys(types, stored, []).map((key) => [idOf(key.field), nameOf(model.type, key)]));
  });
}

interface UnknownKey {
  readonly field: FieldPath;
  readonly isShowable: boolean;
}

function unknownKeys(types: readonly $ZodType[], value: unknown, field: FieldPath): UnknownKey[] {
  if (!Array.isArray(value) && !isPlainObject(value)) return [];
  // A function of the user's may read any key.
  if (types.flatMap(containersOf).some((type) => isKind(type, "transform", "custom", "any", "unknown"))) return [];
  const members: [string | number, unknown][] = Array.isArray(value) ? [...value.entries()] : Object.entries(value);
  return members.flatMap(([key, member]) => {
    const memberTypes = types.flatMap((type) => typeAt(type, [key]) ?? []);
    if (memberTypes.length > 0) return unknownKeys(memberTypes, member, [...field, key]);
    return typeof key === "number" ? [] : { field: [...field, key], isShowable: isShowableKey(key, member) };
  });
}

/** An item keeps its keys when it moves in its list. */
function idOf(field: FieldPath): string {
  return JSON.stringify(field.filter((key) => typeof key !== "number"));
}

function nameOf(type: $ZodType, { field, isShowable }: UnknownKey): string {
  return fieldName(maskKeys(type, isShowable ? field : [...field.slice(0, -1), MASK]));
}
