import type { $ZodType } from "zod/v4/core";
import { isContainer, lookUpIn, mapMembers, shallowCopy } from "./containers.js";
import { KnownSecrets } from "./known-secrets.js";
import { type LogMask, logMaskOf, withLogMask } from "./log-mask.js";
import { canBeSecret, declaresSecrets, isSecretByName, mayNameSecret } from "./secret-names.js";
import { holdsSecrets, isPublicScalar, isSecretAsWhole, MASK, typesOfValue } from "./secrets.js";
import { defOf, recordsSeeHiddenKeys, UNKNOWN } from "./zod-internals.js";
import { isKind, keepsUndeclaredKeys, memberOf, typesWithin } from "./zod-types.js";

/** What the types of one value say of its secrets. */
interface Secrecy {
  readonly types: readonly $ZodType[];
  /** It has neither a secret nor a key that the types do not name. */
  readonly isPublic: boolean;
  readonly isSecret: boolean;
  readonly hasMarks: boolean;
  /** Whether a mark or the name of a field makes a secret of something in it. */
  readonly declares: boolean;
}

const knownSecrecy = new WeakMap<$ZodType, Secrecy>();

/**
 * A parsed value with `MASK` for each secret, and for each copy of one. Parts without secrets are shared with `value`.
 * What a transform makes from a secret is masked whole, as nothing tells where the secret went.
 */
export function redact(type: $ZodType, value: unknown): unknown {
  return new Redaction().of([type], value);
}

/**
 * Makes `console.log` and `util.inspect` show a parsed value, and each part of it, as `redact` gives it. Use the
 * result: a frozen part is replaced by a frozen copy, unless it has its mask already.
 */
export function maskedInLogs(type: $ZodType, root: unknown): unknown {
  if (typeof root !== "object" || secrecyOf([type]).isPublic) return root;
  const redaction = new Redaction();
  const done = new Map<object, object>();
  // The items of a long list share one mask.
  const masks = new Map<unknown, LogMask>();
  const maskFor = (roots: readonly $ZodType[] | undefined): LogMask => {
    const key = roots?.length === 1 ? roots[0] : roots;
    const mask = masks.get(key) ?? logMask(roots, redaction.secrets);
    masks.set(key, mask);
    return mask;
  };
  const protect = (roots: readonly $ZodType[], value: unknown, shown: unknown): unknown => {
    if (value === shown || typeof value !== "object" || value === null || logMaskOf(value)) return value;
    if (done.has(value)) return done.get(value);
    done.set(value, value);
    const { types } = secrecyOf(roots);
    const shownAt = isContainer(shown) ? lookUpIn(shown) : undefined;
    let target = mapMembers(value, (member, key) => {
      if (typeof member !== "object" || member === null) return member;
      const memberTypes = types.flatMap((each) => memberOf(each, String(key)) ?? []);
      const shownMember = shownAt?.(key) ?? MASK;
      return protect(memberTypes.length > 0 ? memberTypes : [UNKNOWN], member, shownMember);
    });
    // The value must still parse. What holds it has a mask of its own.
    if (!(types.some((each) => isKind(each, "record")) && recordsSeeHiddenKeys())) {
      if (!Object.isExtensible(target)) target = shallowCopy(target);
      withLogMask(target, maskFor(shown === MASK ? undefined : roots));
    }
    // The own properties of a Map or a Set are what keeps it from being changed.
    if (value instanceof Map || value instanceof Set)
      Object.defineProperties(target, Object.getOwnPropertyDescriptors(value));
    done.set(value, Object.isFrozen(value) ? Object.freeze(target) : target);
    return target;
  };
  return protect([type], root, redaction.of([type], root));
}

/** It masks when it is called, since the owner of a value may have changed it. Without `roots`, all is secret. */
function logMask(roots: readonly $ZodType[] | undefined, secrets: KnownSecrets): LogMask {
  return function (this: object): unknown {
    return roots ? shallowCopy(new Redaction(secrets).of(roots, this)) : MASK;
  };
}

class Redaction {
  readonly secrets: KnownSecrets;
  readonly #ancestors = new Set<unknown>();

  constructor(secrets = new KnownSecrets()) {
    this.secrets = secrets;
  }

  of(roots: readonly $ZodType[], value: unknown): unknown {
    const masked = this.#mask(roots, value);
    return this.secrets.isEmpty ? masked : this.#maskCopies(masked);
  }

  #mask(roots: readonly $ZodType[], value: unknown): unknown {
    if (value === undefined || value === null) return value;
    const { types, isPublic, isSecret, hasMarks, declares } = secrecyOf(roots);
    if (isPublic) return value;
    if (isSecret) return this.#hide(value);
    if (!isContainer(value)) return !hasMarks || isPublicScalar(types, value) ? value : this.#hide(value);
    return this.#mapMembers(value, (member, key) => {
      const name = String(key);
      // Most members of a large record are scalars whose names say nothing.
      if (!declares && typeof member !== "object" && !mayNameSecret(name)) return member;
      const memberTypes = types.flatMap((type) => memberOf(type, name) ?? []);
      if (canBeSecret(member) && isSecretByName(name, memberTypes)) return this.#hide(member);
      if (memberTypes.length > 0) return this.#mask(memberTypes, member);
      return hasMarks ? this.#hide(member) : this.#mask([UNKNOWN], member);
    });
  }

  #maskCopies(value: unknown): unknown {
    if (isContainer(value)) return this.#mapMembers(value, (member) => this.#maskCopies(member));
    return this.secrets.areIn(value) ? MASK : value;
  }

  /** A cycle would lead back to the value that is not masked. */
  #mapMembers(container: object, replace: (member: unknown, key: unknown) => unknown): unknown {
    if (this.#ancestors.has(container)) return MASK;
    this.#ancestors.add(container);
    const result = mapMembers(container, replace);
    this.#ancestors.delete(container);
    return result;
  }

  #hide(value: unknown): string {
    this.secrets.add(value);
    return MASK;
  }
}

function secrecyOf(roots: readonly $ZodType[]): Secrecy {
  const only = roots.length === 1 ? roots[0] : undefined;
  const known = only && knownSecrecy.get(only);
  if (known) return known;
  const types = typesOfValue(roots);
  const secrecy = {
    types,
    isPublic: only
      ? !declaresSecrets(only) && !typesWithin(roots).some(takesAnyKey)
      : roots.every((root) => secrecyOf([root]).isPublic),
    isSecret: types.some(isSecretAsWhole) || types.some(transformsSecrets),
    hasMarks: roots.some(holdsSecrets),
    declares: roots.some(declaresSecrets),
  };
  if (only) knownSecrecy.set(only, secrecy);
  return secrecy;
}

function takesAnyKey(type: $ZodType): boolean {
  return keepsUndeclaredKeys(type) || isKind(type, "record", "map", "any", "unknown", "custom", "transform");
}

function transformsSecrets(type: $ZodType): boolean {
  const def = defOf(type);
  if (def.type !== "pipe" || !declaresSecrets(def.in)) return false;
  return def.isCodec || typesOfValue([def.out]).some((out) => defOf(out).type === "transform");
}
