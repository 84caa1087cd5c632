import type { $ZodType } from "zod/v4/core";
import { NO_DATA } from "../async/index.js";
import { decodeText, ZkError } from "../common/index.js";
import { looksLikeRecord } from "../history/index.js";
import type { SchemaRegistry } from "../schema/index.js";
import { DEFAULT_LIMITS, holdsSecrets, isSecretByName, PlainScalar, parseJson } from "../shape/index.js";
import { namesOf } from "../zpath/index.js";
import { diffLines, inflated, type Line } from "./diff.js";
import { Masker } from "./masking.js";
import { type NodeType, typesOfNode } from "./node-types.js";
import { isJsonDocument } from "./text.js";
import { countSecrets, mayHoldSecret } from "./text-masking.js";

const INVALID = "(not shown: the data is not valid, and may hold a secret)";
const RECORD = Buffer.from("(not shown: a history record, which may hold a secret)");
const HIDDEN_CHANGE: Line = { text: "  (the change is in a part that is not shown)", colour: "dim" };

/** How one node is masked. */
interface Policy {
  readonly nodeTypes: readonly NodeType[];
  readonly types: readonly $ZodType[];
  /** Whether a type marks secrets. Then what the types cannot place is masked too. */
  readonly hasMarks: boolean;
  /** Whether its path makes all its data a secret. */
  readonly isSecret: boolean;
}

/** Keeps secrets out of what is shown: those that the models mark, and those that a name gives away. */
export class SecretFilter {
  readonly #registries: readonly SchemaRegistry[];
  readonly #reveals: boolean;

  /** With `reveals`, nothing is masked. */
  constructor(registries: readonly SchemaRegistry[], reveals: boolean) {
    this.#registries = registries;
    this.#reveals = reveals;
  }

  /** The diff of a node's data. It is masked as the first of `paths` that holds a secret. */
  diffLines(paths: readonly string[], before: Buffer, after: Buffer): Line[] {
    const lines = diffLines(...(this.mask(paths, before, after) ?? [before, after]));
    return lines.length === 0 && !before.equals(after) ? [HIDDEN_CHANGE] : lines;
  }

  /** A node's data, or a text to show in its place if it may hold a secret. */
  shown(path: string, data: Buffer): Buffer {
    return this.mask([path], NO_DATA, data)?.[1] ?? data;
  }

  /** Texts to show in place of a node's data before and after a change; `undefined` if neither holds a secret. */
  mask(paths: readonly string[], before: Buffer, after: Buffer): [Buffer, Buffer] | undefined {
    if (this.#reveals) return undefined;
    if ([before, after].some(looksLikeRecord)) {
      return [before.length > 0 ? RECORD : before, after.length > 0 ? RECORD : after];
    }
    const policies = paths.map((path) => this.#policyAt(path));
    const policy =
      policies.find(({ isSecret }) => isSecret) ?? policies.find(({ hasMarks }) => hasMarks) ?? policies[0];
    if (policy === undefined) return undefined;
    const isPlain = !policy.hasMarks && !policy.isSecret && policy.types.length === 0;
    if (isPlain && ![before, after].map(anyText).some(mayHoldSecret)) return undefined;
    const masker = new Masker(policy.hasMarks);
    const show = (data: Buffer): Buffer => (data.length === 0 ? data : Buffer.from(maskData(policy, masker, data)));
    const shown: [Buffer, Buffer] = [show(before), show(after)];
    // A value is shown without comments and repeated keys, which may be where the secret is.
    const hasDropped = (data: Buffer, index: number): boolean =>
      countSecrets(anyText(data)) > countSecrets(`${shown[index]}`);
    return policy.hasMarks || masker.hasMasked || [before, after].some(hasDropped) ? shown : undefined;
  }

  /** `stored`, which is the value of a node's data, with masks in it. Throws a `ZkError` if it must not be shown. */
  maskValue(path: string, data: Buffer, stored: unknown): unknown {
    if (this.#reveals) return stored;
    const { nodeTypes, types, hasMarks, isSecret } = this.#policyAt(path);
    // These throw for invalid data, in which a secret may be anywhere.
    if (hasMarks) for (const { read } of nodeTypes) read(data);
    const masker = new Masker(hasMarks);
    return isSecret ? masker.maskWhole(stored) : masker.mask(types, stored);
  }

  #policyAt(path: string): Policy {
    const nodeTypes = typesOfNode(this.#registries, path);
    const types = nodeTypes.flatMap((nodeType) => nodeType.types);
    // A leaf that no type has a field for may be a secret under a misspelt name.
    const hasMarks = (types.length > 0 ? types : nodeTypes.map(({ root }) => root)).some(holdsSecrets);
    // Of the directories, only one such as /secrets counts: a lock under /token holds none.
    const names = namesOf(path).filter((name, index, all) => index === all.length - 1 || /s$/i.test(name));
    const isSecret =
      nodeTypes.some(({ isInSecret }) => isInSecret) || names.some((name) => isSecretByName(name, types));
    return { nodeTypes, types, hasMarks, isSecret };
  }
}

function maskData({ nodeTypes, types, hasMarks, isSecret }: Policy, masker: Masker, data: Buffer): string {
  if (isSecret) return textOf(masker.maskWhole(anyText(data)));
  // The types of several releases may not all take the data.
  for (const { read } of nodeTypes.filter((nodeType) => hasMarks || nodeType.types.length > 0)) {
    const sections = unlessInvalid(() => read(data));
    if (sections) return masker.maskSections(types, sections).map(textOf).join("\n---\n");
  }
  if (hasMarks) return INVALID;
  const text = anyText(data);
  const document = isJsonDocument(text) && unlessInvalid(() => parseJson(text, "/", DEFAULT_LIMITS));
  return textOf(masker.mask(types, document || text));
}

function anyText(data: Buffer): string {
  const bytes = inflated(data);
  return unlessInvalid(() => decodeText(bytes, "/")) ?? bytes.toString("latin1");
}

/** What `read` gives, or `undefined` if it refuses the data. */
export function unlessInvalid<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof ZkError) return undefined;
    throw error;
  }
}

export function textOf(masked: unknown): string {
  return typeof masked === "string" ? masked : (JSON.stringify(masked, asJson) ?? "");
}

function asJson(key: string, value: unknown): unknown {
  if (value instanceof PlainScalar) return asJson(key, value.lossless);
  if (value instanceof Map || value instanceof Set) return [...value];
  return typeof value === "bigint" ? String(value) : value;
}
