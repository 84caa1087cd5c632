import { Acl, fanOut, NO_DATA, type NodeOptions, type Permission } from "../../async/index.js";
import { hasCode, quote } from "../../common/index.js";
import { covers, hasHiddenDigest, isOpen } from "../../history/index.js";
import { parentOf } from "../../zpath/index.js";
import { CommandError, EXIT } from "../failures.js";
import type { Workspace } from "../workspace.js";
import { type Change, nodeOf, type Plan } from "./change.js";

/** A plan in which each new node without an ACL of its own has its parent's. */
export interface Inheritance {
  readonly changes: readonly Change[];
  /** The missing parents under a protected node, top first. The client would leave them open to anyone. */
  readonly parents: ReadonlyMap<string, NodeOptions>;
  readonly warnings: readonly string[];
}

/** The ACL of a node that exists, or `hidden` if it may not be read. */
type Found = readonly Acl[] | "hidden" | undefined;

/**
 * ZooKeeper's nodes inherit nothing, so a new one under a protected parent would be open to anyone. `since` is when an
 * earlier, unfinished run of the plan began.
 */
export async function inheritAcls(
  { client }: Workspace,
  { command, changes }: Plan,
  since: bigint | undefined,
): Promise<Inheritance> {
  const creates = changes.flatMap(({ op }) => (op.type === "create" ? [op] : []));
  const planned = new Map(creates.map((op) => [nodeOf(op), op]));
  const found = new Map<string, Promise<Found>>();
  const ofEarlierRun = new Set<string>();
  const read = async (path: string): Promise<Found> => {
    const { acl, stat } = await client.getAcl(path);
    if (since !== undefined && stat.czxid >= since && stat.aversion === 0) ofEarlierRun.add(path);
    return acl;
  };
  const aclOf = (path: string): Promise<Found> => {
    const known = found.get(path) ?? read(path).catch(foundByError);
    found.set(path, known);
    return known;
  };
  const parents = new Map<string, NodeOptions>();
  const warnings = new Set<string>();

  const inherit = async (change: Change): Promise<Change> => {
    const { op, wasOpen } = change;
    if (op.type !== "create") return change;
    const missing: string[] = [];
    let source = parentOf(nodeOf(op));
    for (; source !== "/" && !planned.get(source)?.acl; source = parentOf(source)) {
      if (planned.has(source)) continue;
      if (await aclOf(source)) break;
      missing.unshift(source);
    }
    const restored = planned.get(source)?.acl;
    // A tree that is restored with its top comes back as it was saved, with its open nodes.
    if (missing.length === 0 && (op.acl || (wasOpen && (restored || ofEarlierRun.has(source))))) return change;
    const above = restored ?? (await aclOf(source));
    if (above === undefined || (above !== "hidden" && isOpen(above))) return change;
    const copy = above === "hidden" ? undefined : copyOf(above);
    const acl = copy?.acl ?? op.acl;
    if (acl === undefined) throw hiddenAclError(op.path, source);
    if (copy?.isPartial) warnings.add(`New nodes lack the digests of ${quote(source)}, which only its admins can read`);
    if (command && !op.acl && !restored) warnings.add(`New nodes under ${quote(source)} get its ACL`);
    const mode = op.parents === "container" ? "container" : "persistent";
    if (op.parents) for (const path of missing) parents.set(path, { acl, mode });
    return { ...change, op: { ...op, acl: op.acl ?? acl } };
  };

  return { changes: await fanOut(changes, inherit), parents, warnings: [...warnings] };
}

/** Creates the parents of an `Inheritance`. Like those that the client makes, they are no part of the transaction. */
export async function createParents({ client }: Workspace, parents: Inheritance["parents"]): Promise<void> {
  for (const [path, options] of parents) {
    await client.create(path, NO_DATA, { ...options, parents: true }).catch((error: unknown) => {
      if (!hasCode(error, "NODE_EXISTS")) throw error;
    });
  }
}

function foundByError(error: unknown): Found {
  if (hasCode(error, "NO_NODE")) return undefined;
  if (hasCode(error, "NO_AUTH")) return "hidden";
  throw error;
}

/**
 * The server shows digests only to an admin. If no other entry lets us create, one of them is our own login. The rest
 * are lost, so there is no copy if that would lock a reader out.
 */
function copyOf(acl: readonly Acl[]): { acl: readonly Acl[]; isPartial: boolean } | undefined {
  const allows = (permission: Permission) => (entry: Acl) => entry.permissions.includes(permission);
  const shown = acl.filter((entry) => !hasHiddenDigest([entry]));
  const own = shown.some(allows("create")) ? undefined : acl.find(allows("create"));
  const copy = own ? [...shown, Acl.creator(own.permissions)] : shown;
  const isPartial = copy.length < acl.length;
  return isPartial && !covers(shown, [Acl.anyone(["read"])], "read") ? undefined : { acl: copy, isPartial };
}

function hiddenAclError(path: string, parent: string): CommandError {
  const reason = `it would get the ACL of ${quote(parent)}, which only an admin of that node can read in full`;
  return new CommandError(EXIT.denied, `Cannot create ${quote(path)}: ${reason}. Give one: create PATH VALUE ACL`);
}
