import { type AsyncClient, internalsOf, isEphemeral, type NodeData, type Op } from "../../async/index.js";
import { explain, quote, ZkError } from "../../common/index.js";
import type { Write } from "../../history/index.js";
import { isDirectory } from "../definition.js";
import type { AnyModelSpec } from "../spec.js";
import { mergeWith } from "../versioned.js";
import { checkFillable } from "../writes.js";

/** A node, by its path in a client's namespace. */
export interface Place {
  readonly client: AsyncClient;
  readonly path: string;
}

/** A node as one model has it. */
export interface Target extends Place {
  readonly spec: AnyModelSpec;
}

/** One node in a transaction: what the server had, and what the work has made of it. */
export class Draft {
  readonly place: Place;
  readonly stored: NodeData | undefined;
  /** `undefined` if there is no node. */
  data: Buffer | undefined;
  /** The model of the last write. */
  #writer: Target | undefined;
  /** The stored node is to go, whether or not a new one takes its place. */
  #dropsStored = false;

  constructor(place: Place, stored: NodeData | undefined) {
    this.place = place;
    this.stored = stored;
    this.data = stored?.data;
  }

  /** The data, unless there is no node of the model. */
  dataOf({ definition }: AnyModelSpec): Buffer | undefined {
    return this.data && !isDirectory(definition, this.data.length) ? this.data : undefined;
  }

  update(target: Target, data: Buffer | undefined): void {
    this.#writer = target;
    this.data = data;
  }

  create(target: Target, data: Buffer): void {
    const { spec, path } = target;
    if (this.dataOf(spec)) throw refusal("create", path, "NODE_EXISTS");
    if (this.stored && !this.#dropsStored) checkFillable(spec, path, this.stored.stat);
    this.update(target, data);
  }

  set(target: Target, data: Buffer): void {
    const { client, spec, path } = target;
    const owner = this.#dropsStored ? undefined : this.stored?.stat.ephemeralOwner;
    // A node of another session would vanish with that, and not with ours.
    if (isEphemeral(spec.definition.node.mode) && owner !== undefined && owner !== client.sessionId) {
      if (owner === 0n) throw refusal("set", path, "NODE_EXISTS", "a persistent node is in its place");
      this.delete(target);
    }
    if (this.data === undefined) this.update(target, data);
    else if (spec.definition.hasData) this.update(target, mergeWith(spec, this.data, data));
  }

  delete(target: Target): void {
    this.#dropsStored = true;
    this.update(target, undefined);
  }

  /** What makes the server's node equal this one, on condition that it is as it was read. */
  writes(): Write[] {
    if (this.#writer === undefined) return [];
    const { client, spec, path } = this.#writer;
    const { data, stored } = this;
    const { history, node } = spec.definition;
    const write = (op: Op): Write => ({ op: internalsOf(client).bind(op), client, history, directoryAcl: node.acl });
    const creation = data ? [write({ type: "create", path, data, ...node })] : [];
    if (stored === undefined) return creation;
    const { stat: read } = stored;
    // A transaction has one record for each node, so with a history a new node's data goes into the old one.
    if (data && (!this.#dropsStored || history)) {
      return [{ ...write({ type: "setData", path, data, version: read.version }), read }];
    }
    return [{ ...write({ type: "delete", path, version: read.version }), read }, ...creation];
  }
}

export function serverPathOf({ client, path }: Place): string {
  return internalsOf(client).serverPath(path);
}

export function refusal(operation: string, path: string, code: ZkError["code"], reason = explain(code)): ZkError {
  return new ZkError(code, `${operation} ${quote(path)} failed: ${reason}`, { path });
}
