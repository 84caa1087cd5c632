// What the fallback file of one config and that of many have in common.
import { isUtf8 } from "node:buffer";
import * as z from "zod/v4-mini";
import type { Stat } from "../../async/index.js";
import { decodeText, explain, quote, SERVER_ERRORS, ZkError, type ZkErrorCode } from "../../common/index.js";
import { parentOf, validatePath } from "../../zpath/index.js";
import type { Layers } from "../layers.js";
import type { StoredNode } from "../watch/snapshot.js";
import type { Sighting } from "../watch/wipe.js";

/** The `format` of a file, by the call that writes it. */
const FORMATS = { open: "zkmodel-fallback", openAll: "zkmodel-fallback-all" } as const;
const VERSION = 1;

/** A saved node has no stat, and counts as older than every write. */
export const NO_STAT: Stat = Object.freeze({
  czxid: 0n,
  mzxid: 0n,
  pzxid: 0n,
  ctime: 0,
  mtime: 0,
  version: 0,
  cversion: 0,
  aversion: 0,
  ephemeralOwner: 0n,
  dataLength: 0,
  numChildren: 0,
});

/** The types are lazy, so that a program without a file does not build them. */
export const SavedNode = z.lazy(() => {
  const path = z.string().check(z.refine(isPath));
  const readFailures = ["TOO_LARGE", ...Object.keys(SERVER_ERRORS)] as ZkErrorCode[];
  return z.union([
    z.object({ path, text: z.string() }),
    z.object({ path, base64: z.base64() }),
    z.object({ path, error: z.enum(readFailures) }),
  ]);
});
/** What the files of all versions have. */
const AnyFile = z.lazy(() => z.object({ format: z.enum(FORMATS), version: z.optional(z.unknown()) }));
const SavedHead = z.lazy(() =>
  z.object({
    version: z.literal(VERSION),
    prefix: z.string(),
    layers: z.record(z.string(), z.string()),
    seen: z.optional(z.object({ time: z.number(), zxid: z.string().check(z.regex(/^\d{1,20}$/)) })),
    revision: z.optional(z.string()),
  }),
);

/** When ZooKeeper had the saved nodes, and the revision that they had. */
export interface Provenance {
  readonly seen: Sighting;
  readonly revision: string;
}

/** How the layers of a file compare with those of the config that reads it. */
export interface SavedHead extends Provenance {
  /** The kind of each of the file's layers, by its path. */
  readonly layers: ReadonlyMap<string, string>;
  /** The paths of the layers that both have. */
  readonly common: ReadonlySet<string>;
  /** The paths of the config's layers that the file lacks, in whole or in part. */
  readonly lacking: readonly string[];
}

/** The start of a file, which says whose it is. */
export class FileHead {
  readonly #format: string;
  readonly #prefix: string;
  readonly #layers: ReadonlyMap<string, string>;

  /** `prefix` is the client's chroot and namespace. */
  constructor(call: keyof typeof FORMATS, prefix: string, layers: Layers) {
    this.#format = FORMATS[call];
    this.#prefix = prefix;
    this.#layers = new Map(Array.from(layers.stored, ([path, { kind }]) => [path, kind]));
  }

  /** A file with these further members, each given as JSON. */
  encode({ seen: { time, zxid }, revision }: Provenance, members: Record<string, string>): string {
    const owner = { prefix: this.#prefix, layers: Object.fromEntries(this.#layers) };
    const head = { format: this.#format, version: VERSION, ...owner, seen: { time, zxid: String(zxid) }, revision };
    const rest = Object.entries(members).map(([name, json]) => `,"${name}":${json}`);
    return `${JSON.stringify(head).slice(0, -1)}${rest.join("")}}\n`;
  }

  /** The messages of the JSON parser and of zod are not passed on, as they may quote the text. */
  decode<Body>(bytes: Buffer, writtenAt: number, bodyType: z.ZodMiniType<Body>): SavedHead & { readonly body: Body } {
    const json = this.#parse(bytes);
    const [head, body] = [SavedHead.safeParse(json), bodyType.safeParse(json)];
    if (!head.success || !body.success) {
      const [field, index] = body.error?.issues[0]?.path ?? [];
      const isItem = head.success && typeof index === "number";
      throw new Error(
        isItem ? `${String(field)}[${index}] is broken` : "its version, prefix, layers or nodes are broken",
      );
    }
    const { prefix, seen = { time: writtenAt, zxid: "0" }, revision = "unknown" } = head.data;
    if (prefix !== this.#prefix) {
      throw new Error(`it belongs to another config, whose chroot and namespace are ${quote(prefix || "/")}`);
    }
    const [layers, current] = [new Map(Object.entries(head.data.layers)), this.#layers];
    const paths = [...current.keys()];
    const common = new Set(paths.filter((path) => layers.get(path) === current.get(path)));
    if (paths.length > 0 && common.size === 0) throw new Error("it belongs to another config, with other layers");
    // The nodes of a layer that is gone are left out, so a tree around that layer has a hole.
    const withHoles = [...layers.keys()].filter((path) => !current.has(path)).map((path) => ownerOf(path, current));
    const lacking = paths.filter(
      (path) => !common.has(path) || (current.get(path) === "tree" && withHoles.includes(path)),
    );
    return { seen: { time: seen.time, zxid: BigInt(seen.zxid) }, revision, layers, common, lacking, body: body.data };
  }

  #parse(bytes: Buffer): unknown {
    let json: unknown;
    try {
      json = JSON.parse(decodeText(bytes, "/"));
    } catch {
      throw new Error("it is not valid JSON");
    }
    const head = AnyFile.safeParse(json).data;
    if (!head) throw new Error("it is no fallback file");
    if (head.format !== this.#format) throw new Error("it belongs to another config: open and openAll share no file");
    if (typeof head.version === "number" && head.version > VERSION) {
      throw new Error(`it has version ${head.version}, and this release reads version ${VERSION}`);
    }
    return json;
  }
}

/** A JSON array with one item on each line. */
export function listOf(lines: readonly string[]): string {
  return `[\n${lines.join(",\n")}\n]`;
}

/** Each node's line, so that only edited nodes are encoded again. */
const lines = new WeakMap<StoredNode, string>();

export function encodeNode(path: string, node: StoredNode): string {
  if (node instanceof ZkError) return JSON.stringify({ path, error: node.code });
  const { data } = node;
  const line =
    lines.get(node) ??
    JSON.stringify(isUtf8(data) ? { path, text: data.toString() } : { path, base64: data.toString("base64") });
  lines.set(node, line);
  return line;
}

export function decodeNode(node: z.output<typeof SavedNode>): [string, StoredNode] {
  const { path } = node;
  if ("error" in node) {
    return [path, new ZkError(node.error, `Cannot read ${quote(path)}: ${explain(node.error)}`, { path })];
  }
  return [path, { data: "text" in node ? Buffer.from(node.text) : Buffer.from(node.base64, "base64"), stat: NO_STAT }];
}

/** The path of the nearest layer at or above a node. */
export function ownerOf(path: string, layers: ReadonlyMap<string, unknown>): string | undefined {
  if (layers.has(path)) return path;
  return path === "/" || !isPath(path) ? undefined : ownerOf(parentOf(path), layers);
}

function isPath(path: string): boolean {
  try {
    validatePath(path);
    return true;
  } catch {
    return false;
  }
}
