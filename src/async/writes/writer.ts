import { badArgument } from "../../common/index.js";
import type { Stat } from "../../protocol/index.js";
import {
  type CreateRequest,
  Failure,
  type Outcome,
  type Reply,
  type Request,
  type SetDataRequest,
} from "../../protocol/index.js";
import { type PathLike, pathString, trustedPath } from "../../zpath/index.js";
import type { Call } from "../calls/call.js";
import type { Horizon } from "../calls/horizon.js";
import type { CallRunner } from "../calls/runner.js";
import type { SendTogether } from "../calls/set-queue.js";
import type { WaitOptions } from "../common/abort.js";
import { type Acl, toAclRecords } from "../common/acl.js";
import { ANY_VERSION, type Bytes, checkVersion, NO_DATA } from "../common/arguments.js";
import type { Settings } from "../common/options.js";
import type { Prefix } from "../common/prefix.js";
import type { Committer } from "./committer.js";
import { createNode, ensureNode, putEphemeral, putNode, putNodeWithAcl } from "./create.js";
import { deleteNode } from "./delete.js";
import { writeWithAcl } from "./directory-acl.js";
import { creatableParents, guardTemporaryParent, type Parent } from "./parents.js";
import { deleteIfCreated, protect } from "./protection.js";
import { setAclOnce } from "./set-acl.js";
import { setTogether } from "./set-together.js";
import { checkMode, checkOp, isEphemeral, isSequential, pathToCreate, StepBuilder } from "./steps.js";
import { commitTransaction, type PlannedOp } from "./transaction.js";
import {
  type CreateOptions,
  type DeleteOptions,
  KEPT_ACL,
  type NodeOptions,
  type Op,
  type OpResult,
  ORIGIN,
  type PutOptions,
  RECHECK,
  type SetDataOptions,
  UNDONE,
  type VersionOptions,
  type WriteResult,
} from "./types.js";

const NO_TTL = new Failure("UNSUPPORTED", { reason: "TTL nodes need extendedTypesEnabled=true on the server" });

type NewCall = (kind: string, path: string | undefined) => Call;

/** The writes of a client in one namespace. Each method may throw at once, for a bad argument. */
export class Writer {
  readonly #runner: CallRunner;
  readonly #committer: Committer;
  readonly #settings: Settings;
  readonly #prefix: Prefix;
  readonly #steps: StepBuilder;
  readonly #newCall: NewCall;

  constructor(runner: CallRunner, committer: Committer, settings: Settings, prefix: Prefix, newCall: NewCall) {
    this.#newCall = newCall;
    this.#runner = runner;
    this.#committer = committer;
    this.#settings = settings;
    this.#prefix = prefix;
    this.#steps = new StepBuilder(settings, prefix);
  }

  create(target: PathLike, data: Bytes | undefined, options: CreateOptions): Promise<WriteResult> {
    const path = pathToCreate(target, options.mode);
    const hasProtectedName = options.protected === true;
    if (hasProtectedName && path === "/" && !isSequential(options.mode))
      throw badArgument("The root cannot be protected");
    const plain = this.#steps.create(path, data, options);
    const step = hasProtectedName ? protect(plain) : plain;
    const call = this.#newCall("create", path);
    if (hasProtectedName && isEphemeral(step.mode)) {
      call.undo = () => this.#runner.inBackground("withdraw", (cleanUp) => deleteIfCreated(cleanUp, step));
    }
    return this.#runner.write(call, [plain.path], options, async () => {
      const parents = (): Parent[] => creatableParents(step, this.#prefix, options);
      if (options.acl) await guardTemporaryParent(call, step.path, step.acl);
      try {
        return this.#toResult(call, await createNode(call, this.#committer, step, parents, hasProtectedName), options);
      } catch (error) {
        if (call.inDoubt) call.undo?.();
        throw error;
      }
    });
  }

  /** `kind` names the call in errors and diagnostics. */
  put(kind: string, target: PathLike, data: Bytes, options: PutOptions): Promise<WriteResult> {
    if (isSequential(options.mode)) return this.create(target, data, options);
    const path = pathString(target);
    const update = this.#steps.setData(path, data, { compress: options.compress });
    checkMode(options);
    // With a registry, the rules for creating must hold even if the node turns out to exist.
    let step = this.#settings.registry && this.#steps.create(path, data, options);
    const create = (): CreateRequest => {
      // By now the caller may have reused `data`.
      step ??= this.#steps.create(path, update.data, { ...options, compress: false });
      return step;
    };
    const parents = (): Parent[] => creatableParents(create(), this.#prefix, options);
    if (isEphemeral(options.mode)) {
      const hasOwnAcl = options.acl !== undefined;
      return this.#runner.write(this.#newCall(kind, path), [update.path], options, async (call) => {
        if (hasOwnAcl) await guardTemporaryParent(call, update.path, create().acl);
        return this.#toResult(
          call,
          await putEphemeral(call, this.#committer, update, create(), parents, hasOwnAcl),
          options,
        );
      });
    }
    const sendAlone = this.#putAlone.bind(this, update, create, parents, options);
    const set = { step: update, acl: options.acl, sendAlone };
    return this.#runner
      .set(this.#newCall(kind, path), options, set, this.#sendTogether)
      .then((stat) => ({ path: trustedPath(path), stat }));
  }

  /** Like a `put` of no data, but a persistent node that exists keeps its data. */
  ensure(kind: string, target: PathLike, options: PutOptions): Promise<WriteResult> {
    if (isSequential(options.mode) || isEphemeral(options.mode)) return this.put(kind, target, NO_DATA, options);
    const path = pathString(target);
    const step = this.#steps.create(path, undefined, options);
    return this.#runner.write(this.#newCall(kind, path), [step.path], options, async (call) => {
      const parents = (): Parent[] => creatableParents(step, this.#prefix, options);
      return this.#toResult(call, await ensureNode(call, this.#committer, step, parents), options);
    });
  }

  setData(
    target: PathLike,
    data: Bytes,
    options: SetDataOptions | undefined,
    directoryAcl?: readonly Acl[],
  ): Promise<Stat> {
    const path = pathString(target);
    const step = this.#steps.setData(path, data, options);
    const isPlain = step.version === ANY_VERSION;
    const sendAlone = async (call: Call): Promise<Stat> => {
      const write = async (): Promise<{ stat: Stat } | Failure> => {
        const stat = await (isPlain ? this.#committer.store(call, step) : this.#committer.one(call, step));
        return stat instanceof Failure ? stat : { stat };
      };
      return call.expect(await (directoryAcl ? writeWithAcl(call, step, toAclRecords(directoryAcl), write) : write()))
        .stat;
    };
    const call = this.#newCall("setData", path);
    if (!isPlain) return this.#runner.write(call, [step.path], options, sendAlone);
    return this.#runner.set(call, options, { step, acl: directoryAcl, sendAlone }, this.#sendTogether);
  }

  delete(target: PathLike, options: DeleteOptions): Promise<void> {
    const path = pathString(target);
    const step = this.#steps.delete(path, options.version);
    if (step.path === "/") throw badArgument("The root of the server's tree cannot be deleted");
    const call = this.#newCall("delete", path);
    call.outlivesCaller = options.guaranteed === true;
    const horizonAtCall = this.#runner.horizon();
    const earlierWrites = this.#runner.pendingWrites(step.path);
    return this.#runner.write(call, [step.path], options, async () => {
      // The node that an earlier write of this client has left is meant, however new it is.
      const isOwn = earlierWrites !== undefined && (await earlierWrites);
      const horizon = (): Horizon => (options.guaranteed && !isOwn ? horizonAtCall : this.#runner.horizon());
      call.expect(await deleteNode(call, this.#committer, step, this.#prefix, options, horizon));
      await call.showDeleted(step.path, options.recursive === true);
    });
  }

  showDeleted(path: string, options: DeleteOptions): Promise<void> {
    const serverPath = this.#prefix.toServer(path);
    return this.#runner.write(this.#newCall("delete", path), [serverPath], options, (call) =>
      call.showDeleted(serverPath, options.recursive === true),
    );
  }

  setAcl(target: PathLike, acl: readonly Acl[], options: VersionOptions & WaitOptions): Promise<Stat> {
    const path = pathString(target);
    const serverPath = this.#prefix.toServer(path);
    const version = checkVersion(options.version);
    const request = { type: "setAcl", path: serverPath, acl: toAclRecords(acl), version } satisfies Request;
    this.#settings.registry?.check({ type: "setAcl", path });
    return this.#runner.write(this.#newCall("setAcl", path), [serverPath], options, async (call) =>
      call.expect(await setAclOnce(call, request)),
    );
  }

  transaction(ops: readonly Op[], options: WaitOptions | undefined): Promise<OpResult[]> {
    if (!Array.isArray(ops)) throw badArgument("A transaction takes an array of ops");
    const planned = ops.map((op: Op, index): PlannedOp => {
      checkOp(op, index);
      const prefix = op[ORIGIN] ?? this.#prefix;
      const settings = op[UNDONE] ? { ...this.#settings, registry: undefined } : this.#settings;
      const step = new StepBuilder(settings, prefix).ofOp(op);
      const acl = op.type === "setData" ? op[KEPT_ACL] : op.type === "create" ? op.acl : undefined;
      return { step, prefix, parents: op.type === "create" && op.parents, acl };
    });
    const paths = planned.map(({ step }) => step.path);
    const call = this.#newCall("transaction", undefined);
    call.recheck = ops.find((op: Op) => op[RECHECK])?.[RECHECK];
    return this.#runner.write(call, paths, options, async () =>
      planned.length === 0 ? [] : commitTransaction(call, this.#committer, planned),
    );
  }

  readonly #sendTogether: SendTogether = (batchCall, sets) => setTogether(batchCall, this.#committer, sets);

  async #putAlone(
    update: SetDataRequest,
    create: () => CreateRequest,
    parents: () => Parent[],
    options: PutOptions,
    call: Call,
  ): Promise<Stat> {
    const outcome = await (options.acl
      ? putNodeWithAcl(call, this.#committer, update, create(), parents)
      : putNode(call, this.#committer, update, create, parents));
    return expectNode(call, outcome, options).stat;
  }

  #toResult(call: Call, outcome: Outcome<CreateRequest>, options: NodeOptions): WriteResult {
    const { path, stat } = expectNode(call, outcome, options);
    return { path: trustedPath(this.#prefix.toUser(path)), stat };
  }
}

function expectNode(call: Call, outcome: Outcome<CreateRequest>, { ttlMs }: NodeOptions): Reply<CreateRequest> {
  const lacksTtl = ttlMs !== undefined && outcome instanceof Failure && outcome.code === "UNSUPPORTED";
  return call.expect(lacksTtl && outcome.reason === undefined ? NO_TTL : outcome);
}
