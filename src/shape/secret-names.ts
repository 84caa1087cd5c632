import type { $ZodType } from "zod/v4/core";
import { PlainScalar } from "./plain-scalar.js";
import { holdsSecrets, typesOfValue } from "./secrets.js";
import { defOf, metadataOf } from "./zod-internals.js";
import { typesWithin } from "./zod-types.js";

const SECRET_ENDING =
  /(?:pass ?(?:word|wd|phrase)|\bpass|\bpwd|secret|token|credential|(?:api|access|secret|private|signing|encryption|master) ?key)s?$/;

const NO_SECRETS = new Set<unknown>([true, false, "true", "false", null, undefined]);

const typesThatDeclare = new WeakMap<$ZodType, boolean>();

/** A quick test, which every text with a secret's name in it passes, and most others fail. */
export function mayNameSecret(text: string): boolean {
  return /pass|pwd|secret|token|credential|(?:api|access|private|signing|encryption|master)\P{L}*key/iu.test(text);
}

/**
 * Whether a name, or a part of a dotted one, ends in a word for a secret: `dbPassword`, `API_KEY` and `tokens[0]` do.
 * `tokenUrl` does not, and `maxTokens` is a limit.
 */
export function isSecretName(name: string): boolean {
  if (!mayNameSecret(name)) return false;
  const parts = name.split(/[.[\]]/);
  // Spring reads `api.key` as it does `api-key`.
  return [name, ...parts].some((part) => {
    const words = part.replace(/(?<=[a-z])(?=[A-Z])/g, " ").match(/\p{L}+/gu) ?? [];
    const text = words.join(" ").toLowerCase();
    return SECRET_ENDING.test(text) && !/^(?:max|min) /.test(text);
  });
}

/** Whether a name makes its value a secret. `types` are those that the value may have, if any are known. */
export function isSecretByName(name: string, types: readonly $ZodType[]): boolean {
  return isSecretName(name) && !areDeclaredPublic(types);
}

/** Whether a value could be a secret at all. `requirePassword: true` is none. */
export function canBeSecret(value: unknown): boolean {
  return !NO_SECRETS.has(value instanceof PlainScalar ? value.value : value);
}

/** The fields of an object type that are secret by their names. */
export function fieldsWithSecretNames(type: $ZodType): $ZodType[] {
  const def = defOf(type);
  if (def.type !== "object") return [];
  return Object.entries(def.shape).flatMap(([name, field]) => (isSecretByName(name, [field]) ? field : []));
}

/** Whether a type has a secret in it, by a mark or by a field's name. Only marks bear on what is valid. */
export function declaresSecrets(root: $ZodType): boolean {
  let declares = typesThatDeclare.get(root);
  if (declares === undefined) {
    declares = holdsSecrets(root) || typesWithin([root]).some((type) => fieldsWithSecretNames(type).length > 0);
    typesThatDeclare.set(root, declares);
  }
  return declares;
}

/** Whether there are types, and each has `.meta({ secret: false })`. */
export function areDeclaredPublic(types: readonly $ZodType[]): boolean {
  return (
    types.length > 0 && types.every((type) => typesOfValue([type]).some((each) => metadataOf(each).secret === false))
  );
}
