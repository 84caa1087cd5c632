import type { ZkErrorCode } from "../common/index.js";
import type { AclRecord, Stat } from "./records.js";

/** How long a node lives, and whether the server appends a sequence number to its name. */
export type CreateMode = "persistent" | "persistent-sequential" | "ephemeral" | "ephemeral-sequential" | "container";

export interface CreateRequest {
  readonly type: "create";
  readonly path: string;
  readonly data: Uint8Array;
  readonly acl: readonly AclRecord[];
  readonly mode: CreateMode;
  readonly ttlMs?: number | undefined;
  /** Uses the first create opcode, which every server knows. Its reply has only the path. */
  readonly withoutStat?: boolean;
}

export interface SetDataRequest {
  readonly type: "setData";
  readonly path: string;
  readonly data: Uint8Array;
  readonly version: number;
}

export interface DeleteRequest {
  readonly type: "delete";
  readonly path: string;
  readonly version: number;
}

export interface CheckRequest {
  readonly type: "check";
  readonly path: string;
  readonly version: number;
}

/** One step of a multi. */
export type MultiStep = CreateRequest | SetDataRequest | DeleteRequest | CheckRequest;

export interface MultiRequest {
  readonly type: "multi";
  readonly steps: readonly MultiStep[];
}

/** What a step of a multi gave: a create gives its path (before 3.8.2 no stat), a setData its stat. */
export interface MultiResult {
  readonly path?: string;
  readonly stat?: Stat;
}

/** Many reads whose order does not matter, such as those that fill a cache. Other requests may pass them. */
export interface Load {
  /** Whether they are of one kind and in random order, so that the replies so far are a fair sample of the rest. */
  readonly isShuffled: boolean;
  /** Once this is true, those that have not been sent fail. */
  isCancelled(): boolean;
}

interface NodeRead {
  readonly path: string;
  readonly watch?: boolean;
  readonly load?: Load | undefined;
  /** The size of the node, from a stat that has just been read. */
  readonly expectedBytes?: number | undefined;
  /** The result of a `getData` may be a `LazyNode`. */
  readonly lazy?: boolean;
}

/** A read that a multiRead can carry, provided that it sets no watch. */
export type BatchableRequest =
  ({ readonly type: "getData" } & NodeRead) | ({ readonly type: "getChildren" } & NodeRead);

/** Everything that a client asks of a server. Paths are the server's own. */
export type Request =
  | CreateRequest
  | SetDataRequest
  | DeleteRequest
  | BatchableRequest
  | ({ readonly type: "exists" } & NodeRead)
  | { readonly type: "getAcl"; readonly path: string }
  | { readonly type: "setAcl"; readonly path: string; readonly acl: readonly AclRecord[]; readonly version: number }
  | { readonly type: "sync"; readonly path: string }
  | { readonly type: "getEphemerals"; readonly path: string }
  | { readonly type: "countDescendants"; readonly path: string }
  | { readonly type: "addWatch"; readonly path: string; readonly recursive: boolean }
  | { readonly type: "removeWatches"; readonly path: string }
  | MultiRequest
  | { readonly type: "auth"; readonly scheme: string; readonly credentials: Uint8Array }
  | { readonly type: "sasl"; readonly token: Uint8Array }
  | { readonly type: "ping" }
  | { readonly type: "closeSession" }
  | {
      readonly type: "reconfig";
      readonly joining: string | null;
      readonly leaving: string | null;
      readonly members: string | null;
      readonly version: bigint;
    };

/** A node's bytes and its stat. Null data reads as empty. */
export interface NodeData {
  readonly data: Buffer;
  readonly stat: Stat;
}

export interface Replies {
  create: { readonly path: string; readonly stat: Stat };
  setData: Stat;
  delete: undefined;
  getData: NodeData;
  getChildren: string[];
  exists: Stat;
  getAcl: { readonly acl: AclRecord[]; readonly stat: Stat };
  setAcl: Stat;
  sync: undefined;
  getEphemerals: string[];
  countDescendants: number;
  addWatch: undefined;
  removeWatches: undefined;
  multi: MultiResult[];
  auth: undefined;
  sasl: Buffer;
  ping: undefined;
  closeSession: undefined;
  reconfig: NodeData;
}

/** What a request gives when it succeeds. */
export type Reply<R extends Request = Request> = Replies[R["type"]];

/** A request that did not succeed. It is a value, not an Error: a missing node is common and stack traces are slow. */
export class Failure {
  readonly code: ZkErrorCode;
  /** The request was sent and no answer came, so it may have taken effect. */
  readonly inDoubt: boolean;
  /** The step of a multi that failed. */
  readonly step: number | undefined;
  /** The cause in words, where the code says too little. */
  readonly reason: string | undefined;
  readonly cause: unknown;

  constructor(code: ZkErrorCode, details: { inDoubt?: boolean; step?: number; reason?: string; cause?: unknown } = {}) {
    this.code = code;
    this.inDoubt = details.inDoubt ?? false;
    this.step = details.step;
    this.reason = details.reason;
    this.cause = details.cause;
  }
}

/** The reply to a request, or why there is none. */
export type Outcome<R extends Request = Request> = Reply<R> | Failure;

/** Takes an outcome. It is given the request too, so that one function can serve many. */
export type OnOutcome<R extends Request = Request> = (outcome: Outcome<R>, request: R) => void;

const NO_BYTES = Buffer.alloc(0);

/** The outcome of an `exists` in the shape of a `getData`, for readers who have no use for the bytes. */
export function withoutData(stat: Stat | Failure): NodeData | Failure {
  return stat instanceof Failure ? stat : { data: NO_BYTES, stat };
}

export function isEphemeralCreate(step: MultiStep | undefined): step is CreateRequest & { mode: `ephemeral${string}` } {
  return step?.type === "create" && step.mode.startsWith("ephemeral");
}

/** Whether a request fetches data or a listing, so that its reply can have any size. */
export function isRead(request: Request): request is BatchableRequest {
  return request.type === "getData" || request.type === "getChildren";
}

/** Whether an outcome is a failure with this code. */
export function failedWith(outcome: unknown, code: ZkErrorCode): boolean {
  return outcome instanceof Failure && outcome.code === code;
}
