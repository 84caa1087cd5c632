import { isIP } from "node:net";
import type { $ZodType } from "zod/v4/core";
import { kindOf, quote, ZkError } from "../../errors/index.js";
import type { NodeData } from "../../protocol/messages.js";
import { nameOf, parentOf } from "../../zpath/index.js";
import { unpack } from "../codec/document.js";
import { convertText, decodeText, readDocument, typeAt } from "../codec/index.js";
import { type AllLimits, tooDeep } from "../codec/limits.js";
import { invalidData } from "../codec/problems.js";
import { isPlainObject } from "../codec/values.js";
import { alternativesOf, defOf } from "../codec/zod-types.js";
import { type Entry, entryOf, type Origin, overlay } from "./entries.js";
import type { Layers, StoredLayer } from "./layers.js";
import type { Snapshot } from "./snapshot.js";

/** What is wrong with a node, and the write that left it so. */
export interface Fault {
  readonly error: ZkError;
  readonly zxid: bigint;
}

/** Reads the stored layers of one snapshot. It goes on past a bad node, so that the latest bad edit can be named. */
export class LayerReader {
  readonly faults: Fault[] = [];
  /** The topmost nodes that the type has no field for. */
  readonly ignored: string[] = [];
  readonly #snapshot: Snapshot;
  readonly #limits: AllLimits;
  readonly #children = new Map<string, string[]>();

  constructor(snapshot: Snapshot, layers: Layers, limits: AllLimits) {
    this.#snapshot = snapshot;
    this.#limits = limits;
    for (const path of [...snapshot.keys()].sort()) {
      if (layers.stored.has(path)) continue;
      const siblings = this.#children.get(parentOf(path));
      if (siblings) siblings.push(path);
      else this.#children.set(parentOf(path), [path]);
    }
  }

  /** What a layer sets, if anything. */
  read(layer: StoredLayer, type: $ZodType): Entry | undefined {
    const { kind, name, path } = layer;
    return this.#atNode(path, () => {
      const node = this.#nodeAt(path);
      if (node === undefined || (kind === "document" && node.data.length === 0)) {
        if (!layer.required) return undefined;
        const reason = node ? "has no data" : "does not exist";
        throw new ZkError(node ? "INVALID_DATA" : "NO_NODE", `The required layer ${quote(path)} ${reason}`, { path });
      }
      if (kind === "tree") return this.#readTree(name, path, type, 0);
      const document = readDocument(node.data, path, this.#limits);
      if (!isPlainObject(document)) throw invalidData(path, `expected a JSON object, got ${kindOf(document)}`);
      return entryOf(document, { layer: name, path, zxid: node.stat.mzxid });
    });
  }

  #readTree(layer: string, path: string, type: $ZodType, depth: number): Entry | undefined {
    const limits = this.#limits;
    if (depth > limits.maxDepth) throw tooDeep(path, limits.maxDepth);
    const { data, stat } = this.#nodeAt(path) as NodeData;
    const origin: Origin = { layer, path, zxid: stat.mzxid };
    const below = this.#readChildren(path, origin, type, depth);
    if (data.length === 0) return below;
    const text = decodeText(unpack(data, true, limits, path), path);
    if (isFiller(text) && (depth === 0 || isContainer(type))) return below;
    const own = entryOf(convertText(type, text, path, limits.maxDepth), origin);
    return below ? overlay(own, below) : own;
  }

  #readChildren(path: string, origin: Origin, type: $ZodType, depth: number): Entry | undefined {
    const children = this.#children.get(path);
    if (children === undefined) return undefined;
    const isList = alternativesOf(type).some((option) => ["array", "tuple"].includes(defOf(option).type));
    const members = new Map<string, Entry>();
    for (const child of children) {
      this.#atNode(child, () => {
        const field = fieldOf(type, nameOf(child));
        if (field === undefined) {
          if (isList) throw invalidData(child, "the items of an array must be named 0, 1, 2 and so on");
          if (isStrict(type)) throw invalidData(child, "the type is strict, and has no field of this name");
          this.ignored.push(child);
          return;
        }
        const member = this.#readTree(origin.layer, child, field.type, depth + 1);
        if (member && members.has(field.key)) throw invalidData(child, `another node sets ${quote(field.key)} too`);
        if (member) members.set(field.key, member);
      });
    }
    if (members.size === 0) return undefined;
    const isArray = isList && [...members.keys()].every((key) => /^\d+$/.test(key));
    return isArray ? arrayOf(members, path, origin) : { kind: "object", origin, members };
  }

  #nodeAt(path: string): NodeData | undefined {
    const node = this.#snapshot.get(path);
    if (node instanceof ZkError) throw node;
    return node;
  }

  #atNode<T>(path: string, read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof ZkError)) throw error;
      const node = this.#snapshot.get(path);
      this.faults.push({ error, zxid: node === undefined || node instanceof ZkError ? 0n : node.stat.mzxid });
      return undefined;
    }
  }
}

/** The field of this very name, or else `newUi` for `new-ui`. */
function fieldOf(container: $ZodType, name: string): { key: string; type: $ZodType } | undefined {
  // zod leaves this key out of every object and record.
  if (name === "__proto__") return undefined;
  for (const key of [name, name.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase())]) {
    const type = typeAt(container, [key]);
    if (type) return { key, type };
  }
  return undefined;
}

/** Text that says nothing on a directory. Curator stores the host's address in a node that is given no data. */
function isFiller(text: string): boolean {
  return text.trim() === "" || isIP(text) !== 0;
}

function isContainer(type: $ZodType): boolean {
  return alternativesOf(type).every((option) =>
    ["object", "record", "array", "tuple", "null"].includes(defOf(option).type),
  );
}

function isStrict(type: $ZodType): boolean {
  return alternativesOf(type)
    .map(defOf)
    .every((def) => def.type === "object" && def.catchall !== undefined && defOf(def.catchall).type === "never");
}

function arrayOf(items: ReadonlyMap<string, Entry>, path: string, origin: Origin): Entry {
  const members = new Map<string, Entry>();
  for (let index = 0; index < items.size; index++) {
    const item = items.get(String(index));
    if (item === undefined) throw invalidData(path, `the array has no item named ${index}, but has later ones`);
    members.set(String(index), item);
  }
  return { kind: "array", origin, members };
}
