import {
  type AsyncClient,
  type CheckOp,
  type Deadline,
  internalsOf,
  isSequential,
  type NodeData,
} from "../../async/index.js";
import { badArgument, checkFlags, checkOptionNames, isPromise, kindOf, quote, ZkError } from "../../common/index.js";
import { parentOf, trustedPath, type ZPath } from "../../zpath/index.js";
import { decode, encode } from "../coding.js";
import { defeatsItself, MAX_NESTED_CONFLICTS } from "../conflicts.js";
import { pathToCreate, sequencePrefix } from "../coverage.js";
import { ModeledFramework } from "../framework.js";
import { applyChange, type Change, checkModifiable, encodeInitial } from "../modify.js";
import type { ModifyTurn } from "../modify-turn.js";
import type { AnyModelSpec } from "../spec.js";
import { Draft, refusal, serverPathOf, type Target } from "./draft.js";
import type { Guard, Transaction, WrittenNode } from "./transaction.js";

/** A node to add to a sequential model. The commit gives it its `name`. */
export interface Addition extends Target {
  readonly data: Buffer;
  name?: ZPath | undefined;
}

/** One run of the work of `atomically`. It reads each node once, and keeps the writes for the commit. */
export class Attempt {
  /** The nodes that have been read, by the server's path. */
  readonly drafts = new Map<string, Draft>();
  readonly additions: Addition[] = [];
  /** The error of a call that came after the work had ended. A commit would lack that part of the work. */
  lateCall: ZkError | undefined;
  readonly #client: AsyncClient;
  readonly #deadline: Deadline;
  readonly #turn: ModifyTurn;
  readonly #reads = new Map<string, Promise<Draft>>();
  /** The drafts and additions under each path of the server. */
  readonly #descendants = new Map<string, (Draft | Addition)[]>();
  readonly #guards: Guard[] = [];
  readonly #calls = new Set<Promise<unknown>>();
  #mostCalls = 0;
  #hasEnded = false;

  constructor(client: AsyncClient, deadline: Deadline, turn: ModifyTurn) {
    this.#client = client;
    this.#deadline = deadline;
    this.#turn = turn;
  }

  /** Runs the work, and waits for the calls that it has left under way. */
  async run<T>(work: (tx: Transaction) => T | Promise<T>): Promise<T> {
    const result = await work(this.#transaction());
    this.end();
    await Promise.all(this.#calls);
    return result;
  }

  end(): void {
    this.#hasEnded = true;
    // Nobody may be left to hear that they fail.
    for (const call of this.#calls) call.catch(() => {});
  }

  /** Asked at the commit, as a lease may end during the work. */
  guardOps(): CheckOp[] {
    return this.#guards.flatMap((lease) => ("guard" in lease ? lease.guard() : lease.guards()));
  }

  #transaction(): Transaction {
    const call =
      <Args extends unknown[]>(
        name: string,
        run: (client: AsyncClient, spec: AnyModelSpec, ...args: Args) => unknown,
      ) =>
      (model: unknown, ...args: Args): Promise<never> =>
        this.#track(async () => {
          this.#checkRunning(name);
          this.#checkModel(name, model);
          return await run(model.unwrap(), model.spec, ...args);
        }) as Promise<never>;
    return {
      read: call("read", (client, spec) => this.#read(targetOf(client, spec), true)),
      tryRead: call("tryRead", (client, spec) => this.#read(targetOf(client, spec), false)),
      set: call("set", (client, spec, value: unknown) => this.#set(targetOf(client, spec), value)),
      create: call("create", (client, spec, value: unknown) => this.#create(client, spec, value)),
      modify: call("modify", (client, spec, change: unknown, options?: { readonly initial?: unknown }) =>
        this.#modify(targetOf(client, spec), change as Change<unknown>, options),
      ),
      delete: call("delete", (client, spec, options?: { readonly quietly?: boolean | undefined }) =>
        this.#delete(targetOf(client, spec), options),
      ),
      guard: (lease) => this.#guard(lease),
    };
  }

  async #read(target: Target, mustExist: boolean): Promise<unknown> {
    const { spec, path } = target;
    const data = (await this.#draftOf(target)).dataOf(spec);
    if (data === undefined && mustExist) throw refusal("read", path, "NO_NODE");
    // A value may hold the bytes that it is decoded from, and the work may change it.
    return data && decode(spec, "read", Buffer.from(data), path);
  }

  async #set(target: Target, value: unknown): Promise<WrittenNode> {
    const { client, spec, path } = target;
    if (sequencePrefix(spec) !== undefined) return await this.#create(client, spec, value);
    const data = encode(spec, "set", value);
    const draft = await this.#draftOf(target);
    // A name that has its number already can only mean a node that exists.
    if (isSequential(spec.definition.node.mode) && !draft.data) throw refusal("set", path, "NO_NODE");
    draft.set(target, data);
    return { path: trustedPath(path) };
  }

  async #create(client: AsyncClient, spec: AnyModelSpec, value: unknown): Promise<WrittenNode> {
    const path = String(pathToCreate(spec));
    const target = { client, spec, path };
    const data = encode(spec, "create", value, path);
    if (!isSequential(spec.definition.node.mode)) {
      (await this.#draftOf(target)).create(target, data);
      return { path: trustedPath(path) };
    }
    const addition: Addition = { ...target, data };
    this.additions.push(addition);
    this.#noteAncestors(serverPathOf(addition), addition);
    return {
      get path() {
        if (addition.name) return addition.name;
        throw badArgument(`The server numbers ${quote(path)} at the commit: ask for the path after atomically`);
      },
    };
  }

  async #modify(target: Target, change: Change<unknown>, options?: { readonly initial?: unknown }): Promise<unknown> {
    const { spec, path } = target;
    checkOptionNames("modify in a transaction", options, ["initial"]);
    checkModifiable(spec, change, options?.initial);
    const startFrom = encodeInitial(spec, options?.initial);
    const draft = await this.#draftOf(target);
    // While an async function runs, each other call of the work may change the node. More changes are its own.
    for (let runs = 0; runs < this.#mostCalls + MAX_NESTED_CONFLICTS; runs++) {
      const before = draft.dataOf(spec);
      const stored = before ?? startFrom?.();
      if (stored === undefined) throw refusal("modify", path, "NO_NODE");
      const changing = applyChange(spec, Buffer.from(stored), change);
      const data = isPromise(changing) ? await changing : changing;
      if (draft.dataOf(spec) !== before) continue;
      if (before) draft.update(target, data);
      else draft.create(target, data);
      return decode(spec, "modify", Buffer.from(data), path);
    }
    throw defeatsItself("modify", path);
  }

  async #delete(target: Target, options: { readonly quietly?: boolean | undefined } = {}): Promise<void> {
    checkOptionNames("delete in a transaction", options, ["quietly"]);
    checkFlags(options, ["quietly"]);
    const draft = await this.#draftOf(target);
    // The server would miss a child that the work has created, as a commit deletes first.
    const isParent = this.#descendants.get(serverPathOf(target))?.some(({ data }) => data);
    if (isParent) throw refusal("delete", target.path, "NOT_EMPTY");
    if (draft.data) draft.delete(target);
    else if (!options.quietly) throw refusal("delete", target.path, "NO_NODE");
  }

  #noteAncestors(path: string, node: Draft | Addition): void {
    if (path === "/") return;
    const parent = parentOf(path);
    if (!this.#descendants.get(parent)?.push(node)) this.#descendants.set(parent, [node]);
    this.#noteAncestors(parent, node);
  }

  #guard(lease: Guard): void {
    this.#checkRunning("guard");
    const { guard, guards }: { guard?: unknown; guards?: unknown } = Object(lease);
    if (typeof (guard ?? guards) !== "function") throw badArgument(`tx.guard takes a lease, got ${kindOf(lease)}`);
    this.#guards.push(lease);
  }

  #draftOf(target: Target): Promise<Draft> {
    const key = serverPathOf(target);
    const reading = this.#reads.get(key) ?? this.#load(target, key);
    this.#reads.set(key, reading);
    return reading;
  }

  async #load(target: Target, key: string): Promise<Draft> {
    const { client, path } = target;
    const keep = (node: NodeData | undefined): Draft => new Draft(target, node);
    await this.#turn.giveWay(client, path);
    const draft = await this.#deadline.step((wait) => internalsOf(client).readNode("getData", path, wait, keep));
    this.drafts.set(key, draft);
    this.#noteAncestors(key, draft);
    return draft;
  }

  #track(run: () => Promise<unknown>): Promise<unknown> {
    const call = run().finally(() => this.#calls.delete(call));
    this.#mostCalls = Math.max(this.#mostCalls, this.#calls.add(call).size);
    return call;
  }

  #checkRunning(name: string): void {
    if (!this.#hasEnded) return;
    const error = new ZkError(
      "CLOSED",
      `tx.${name} came after the work of atomically had ended: await every call in it`,
    );
    this.lateCall ??= error;
    throw error;
  }

  #checkModel(name: string, model: unknown): asserts model is ModeledFramework {
    if (!(model instanceof ModeledFramework)) {
      throw badArgument(`tx.${name} takes a model first: the result of ModeledFramework.wrap()`);
    }
    if (internalsOf(model.unwrap()).core !== internalsOf(this.#client).core) {
      throw badArgument(
        `tx.${name} takes a model of the client that atomically was given, or of one of its namespaces`,
      );
    }
  }
}

function targetOf(client: AsyncClient, spec: AnyModelSpec): Target {
  return { client, spec, path: spec.path.fullPath() };
}
