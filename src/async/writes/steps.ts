import { badArgument, checkInteger, checkOptionNames, gzip, quote } from "../../common/index.js";
import type {
  CheckRequest,
  CreateMode,
  CreateRequest,
  DeleteRequest,
  MultiStep,
  SetDataRequest,
} from "../../protocol/index.js";
import { NULL_DATA } from "../../protocol/index.js";
import { type PathLike, pathString } from "../../zpath/index.js";
import { toAclRecords } from "../common/acl.js";
import { type Bytes, checkVersion, NO_DATA, toBytes } from "../common/arguments.js";
import type { Settings } from "../common/options.js";
import type { Prefix } from "../common/prefix.js";
import type { NodeOptions, Op, SetDataOptions } from "./types.js";

const MODES: readonly CreateMode[] = [
  "persistent",
  "persistent-sequential",
  "ephemeral",
  "ephemeral-sequential",
  "container",
];
const MAX_TTL_MS = 2 ** 40 - 1;

export const NODE_OPTIONS = ["mode", "ttlMs", "acl", "parents", "compress"] as const;

/** Throws unless the op has a known type and only that type's fields. */
export function checkOp(op: Op, index: number): void {
  const owner = `op ${index + 1} (${op?.type})`;
  switch (op?.type) {
    case "create":
      checkOptionNames(owner, op, ["type", "path", "data", ...NODE_OPTIONS]);
      return;
    case "setData":
      checkOptionNames(owner, op, ["type", "path", "data", "version", "compress"]);
      return;
    case "delete":
    case "check":
      checkOptionNames(owner, op, ["type", "path", "version"]);
      return;
  }
  const advice =
    (op as unknown) instanceof Promise ? " It is a promise: use updateOp, not set, and createOp, not create" : "";
  throw badArgument(
    `Op ${index + 1} must be an object whose type is "create", "setData", "delete" or "check".${advice}`,
  );
}

export function isSequential(mode: CreateMode | undefined): boolean {
  return mode === "persistent-sequential" || mode === "ephemeral-sequential";
}

export function isEphemeral(mode: CreateMode | undefined): boolean {
  return mode === "ephemeral" || mode === "ephemeral-sequential";
}

/** Throws unless the mode and the TTL are valid, alone and together. */
export function checkMode({ mode = "persistent", ttlMs }: NodeOptions): CreateMode {
  if (!MODES.includes(mode)) throw badArgument(`mode must be one of ${MODES.join(", ")}, got ${quote(String(mode))}`);
  if (ttlMs === undefined) return mode;
  checkInteger("ttlMs", ttlMs, 1, MAX_TTL_MS);
  if (!mode.startsWith("persistent")) throw badArgument(`ttlMs needs a persistent mode, got ${mode}`);
  return mode;
}

/** The valid path of a node to create. The server adds digits to a sequential one, so that may end in a slash. */
export function pathToCreate(path: PathLike, mode: CreateMode | undefined): string {
  if (typeof path !== "string" || !isSequential(mode)) return pathString(path);
  return pathString(`${path}0`).slice(0, -1);
}

/** Turns the caller's writes into requests: checks the arguments and the registry, and applies the namespace. */
export class StepBuilder {
  readonly #settings: Settings;
  readonly #prefix: Prefix;

  constructor(settings: Settings, prefix: Prefix) {
    this.#settings = settings;
    this.#prefix = prefix;
  }

  create(path: string, content: Bytes | undefined, options: NodeOptions): CreateRequest {
    const mode = checkMode(options);
    const sequential = isSequential(mode);
    const data = content === undefined ? NO_DATA : bytesToStore(content, options.compress);
    const serverPath = sequential ? this.#prefix.text + path : this.#prefix.toServer(path);
    const acl = options.acl === undefined ? this.#settings.aclFor(serverPath) : toAclRecords(options.acl);
    this.#settings.registry?.check({ type: "create", path, data, ephemeral: isEphemeral(mode), sequential });
    return { type: "create", path: serverPath, data, acl, mode, ttlMs: options.ttlMs };
  }

  setData(path: string, content: Bytes, options: SetDataOptions | undefined): SetDataRequest {
    const data = bytesToStore(content, options?.compress);
    this.#settings.registry?.check({ type: "setData", path, data });
    return { type: "setData", path: this.#prefix.toServer(path), data, version: checkVersion(options?.version) };
  }

  delete(path: string, version: number | undefined): DeleteRequest {
    this.#settings.registry?.check({ type: "delete", path });
    return { type: "delete", path: this.#prefix.toServer(path), version: checkVersion(version) };
  }

  check(path: string, version: number | undefined): CheckRequest {
    return { type: "check", path: this.#prefix.toServer(path), version: checkVersion(version) };
  }

  ofOp(op: Op): MultiStep {
    switch (op.type) {
      case "create":
        return this.create(pathToCreate(op.path, op.mode), op.data, op);
      case "setData":
        return this.setData(pathString(op.path), op.data, op);
      case "delete":
      case "check":
        return this[op.type](pathString(op.path), op.version);
    }
  }
}

function bytesToStore(content: Bytes, compress: boolean | undefined): Uint8Array {
  const data = toBytes("data", content);
  if (compress) return gzip(data);
  // The write is sent later, perhaps more than once, and the caller may reuse its buffer meanwhile.
  return data === content && data !== NULL_DATA ? Buffer.from(data) : data;
}
