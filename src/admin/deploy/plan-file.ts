import * as z from "zod/v4-mini";
import type { NodeOptions, Stat } from "../../async/index.js";
import { NULL_DATA } from "../../async/index.js";
import { validatePath } from "../../zpath/index.js";
import { parseStoredFile } from "../stored-file.js";
import { dataFields, hex } from "../text.js";
import { AclEntry, Base64, Text } from "../transfer/export-file.js";

/** The key that marks a saved plan. Its value is the version of this stored format. */
const MARK = "zkmodelPlan";
const VERSION = 1;

/** A node on one side of a change. */
export interface NodeState extends Pick<NodeOptions, "acl" | "mode" | "ttlMs"> {
  readonly data: Buffer;
}

/** Without `before` it is a create, and without `after` a delete. */
export interface SavedChange {
  readonly path: string;
  /** `mzxid` tells the node from every other state that it has had or will have. */
  readonly before?: (NodeState & { readonly mzxid: bigint }) | undefined;
  readonly after?: (NodeState & { readonly wasOpen?: boolean | undefined }) | undefined;
  /** For a create, the parent as it was, if it existed. */
  readonly parent?: Pick<Stat, "czxid" | "cversion" | "numChildren"> | undefined;
}

/** Changes that were compared with a tree, with all that is needed to make and to undo them. */
export interface SavedPlan {
  /** The top of the subtree, or else its nearest ancestor that existed. `czxid` tells the tree from others. */
  readonly base: { readonly path: string; readonly czxid: bigint };
  readonly changes: readonly SavedChange[];
}

const Zxid = z.pipe(
  z.string().check(z.regex(/^0x[\da-f]{1,16}$/)),
  z.transform((text) => BigInt.asIntN(64, BigInt(text))),
);
const state = {
  text: z.optional(Text),
  base64: z.optional(Base64),
  nullData: z.optional(z.literal(true)),
  acl: z.optional(z.array(AclEntry).check(z.minLength(1))),
  mode: z.optional(z.literal("container")),
  ttlMs: z.optional(z.int()),
};
const Change = z
  .strictObject({
    path: z.string(),
    before: z.optional(z.strictObject({ ...state, mzxid: Zxid })),
    after: z.optional(z.strictObject({ ...state, wasOpen: z.optional(z.literal(true)) })),
    parent: z.optional(z.strictObject({ czxid: Zxid, cversion: z.int(), numChildren: z.int() })),
  })
  .check(z.refine(({ before, after }) => before ?? after, "it needs before or after"));
const Contents = z.strictObject({
  [MARK]: z.unknown(),
  base: z.strictObject({ path: z.string(), czxid: Zxid }),
  changes: z.array(Change),
});

export function stringifyPlan({ base, changes }: SavedPlan): string {
  const fieldsOf = ({ data, acl, mode, ttlMs }: NodeState): object => ({
    ...dataFields(data),
    nullData: data === NULL_DATA || undefined,
    acl,
    mode: mode === "container" ? mode : undefined,
    ttlMs,
  });
  const entries = changes.map(({ path, before, after, parent }) => ({
    path,
    before: before && { mzxid: hex(before.mzxid), ...fieldsOf(before) },
    after: after && { ...fieldsOf(after), wasOpen: after.wasOpen || undefined },
    parent: parent && { czxid: hex(parent.czxid), cversion: parent.cversion, numChildren: parent.numChildren },
  }));
  return `${JSON.stringify({ [MARK]: VERSION, base: { ...base, czxid: hex(base.czxid) }, changes: entries }, undefined, 2)}\n`;
}

export function parsePlan(text: string, file: string): SavedPlan {
  const { base, changes } = parseStoredFile({ mark: MARK, version: VERSION, contents: Contents }, text, file);
  for (const { path } of [base, ...changes]) validatePath(path);
  return {
    base,
    changes: changes.map(({ before, after, ...rest }) => ({
      ...rest,
      before: before && withData(before),
      after: after && withData(after),
    })),
  };
}

function withData<
  State extends { text?: string | undefined; base64?: string | undefined; nullData?: true | undefined },
>(state: State): State & { data: Buffer } {
  const { text = "", base64, nullData } = state;
  if (nullData) return { ...state, data: NULL_DATA };
  return { ...state, data: base64 === undefined ? Buffer.from(text) : Buffer.from(base64, "base64") };
}
