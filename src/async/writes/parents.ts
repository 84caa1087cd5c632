import { isDeepStrictEqual } from "node:util";
import { explain, quote } from "../../common/index.js";
import { type AclRecord, type CreateRequest, Failure, failedWith, type Reply } from "../../protocol/index.js";
import { parentOf } from "../../zpath/index.js";
import type { Call } from "../calls/call.js";
import { isWorld, PERMS } from "../common/acl-rights.js";
import { NO_DATA } from "../common/arguments.js";
import type { Prefix } from "../common/prefix.js";
import { isSequential } from "./steps.js";
import type { NodeOptions } from "./types.js";

/** Someone may delete a parent as soon as it is made; the server does so with empty containers. */
export const MAX_PARENT_ROUNDS = 10;

/** A node to create if it is missing. Its ACL is asked for only then. */
export interface Parent extends Pick<CreateRequest, "path" | "mode"> {
  readonly isTemporary?: boolean;
  /** The own ACL of the node to create right under it, if that has one. */
  readonly childAcl?: readonly AclRecord[] | undefined;
}

const CREATOR: AclRecord = { scheme: "auth", id: "", perms: 0 };
/** The rights on a parent with which its children can be deleted. */
const DELETING = PERMS.delete | PERMS.admin;

/** The ancestors that may be created for a node, nearest first. A namespace's own nodes always may. */
export function creatableParents(step: CreateRequest, prefix: Prefix, { parents, acl }: NodeOptions): Parent[] {
  const nearest = parentOf(isSequential(step.mode) ? `${step.path}0` : step.path);
  const isNamespace = (path: string): boolean => path.length <= prefix.text.length;
  if (!parents && (prefix.namespace === "" || !isNamespace(nearest))) return [];
  const ancestors: Parent[] = [];
  for (let path = nearest; path !== "/"; path = parentOf(path)) {
    const mode = parents === "container" && !isNamespace(path) ? "container" : "persistent";
    const isTemporary = parents === "temporary" && !isNamespace(path);
    // Those above cannot be deleted while they have a child.
    ancestors.push({ path, mode, isTemporary, childAcl: acl && path === nearest ? step.acl : undefined });
  }
  return ancestors;
}

/** `hasLogin` is false once the server has refused `Acl.creator()`. */
export function requestFor(call: Call, { path, mode, childAcl }: Parent, hasLogin = true): CreateRequest {
  const acl = call.settings.aclFor(path);
  const owners = childAcl ? ownersOf(childAcl, hasLogin) : [];
  return { type: "create", path, data: NO_DATA, acl: reserveDeleting(acl, owners), mode };
}

/** A parent that this client has made for a recipe is guarded as if it had been made for the node at `path`. */
export async function guardTemporaryParent(call: Call, path: string, childAcl: readonly AclRecord[]): Promise<void> {
  const parent = parentOf(`${path}0`);
  if (!call.creationListener?.isTemporary(parent)) return;
  for (const hasLogin of [true, false]) {
    const { acl } = requestFor(call, { path: parent, mode: "persistent", childAcl }, hasLogin);
    if (isDeepStrictEqual(acl, call.settings.aclFor(parent))) return;
    // By its version, it undoes nobody's change. Any refusal means that the parent is not open as it was made.
    if (!failedWith(await call.send({ type: "setAcl", path: parent, acl, version: 0 }), "INVALID_ACL")) return;
  }
}

/** Who is to be able to delete a node: those who may change it, or else all whom its ACL names, or else its creator. */
function ownersOf(acl: readonly AclRecord[], hasLogin: boolean): readonly AclRecord[] {
  if (acl.some((entry) => isWorld(entry) && entry.perms & DELETING)) return [];
  const named = acl.filter((entry) => !isWorld(entry));
  const writers = named.filter(({ perms }) => perms & (PERMS.write | DELETING));
  return [writers, named].find(({ length }) => length > 0) ?? (hasLogin ? [CREATOR] : []);
}

/** The right to delete a node is its parent's to give. Where `acl` gives it to anyone, only `owners` keep it. */
function reserveDeleting(acl: readonly AclRecord[], owners: readonly AclRecord[]): readonly AclRecord[] {
  if (owners.length === 0) return acl;
  return acl.flatMap((entry) =>
    isWorld(entry) && entry.perms & DELETING
      ? [{ ...entry, perms: entry.perms & ~DELETING }, ...owners.map((owner) => ({ ...owner, perms: entry.perms }))]
      : entry,
  );
}

/** Runs `create`, and again after creating the parents if they are missing. */
export async function withParents<T extends Reply<CreateRequest>>(
  call: Call,
  parents: () => readonly Parent[],
  create: () => Promise<T | Failure>,
): Promise<T | Failure> {
  for (let round = 0; ; round++) {
    const outcome = await create();
    if (!(outcome instanceof Failure)) call.creationListener?.created(outcome.path, outcome.stat, false);
    if (!failedWith(outcome, "NO_NODE")) return outcome;
    const missing = parents();
    if (missing.length === 0 || round === MAX_PARENT_ROUNDS) {
      return new Failure("NO_NODE", { reason: "its parent does not exist" });
    }
    const failure = await createParents(call, missing);
    if (failure) return failure;
  }
}

/** Creates parents from the nearest up, so that no permission is needed above a parent that exists. */
export async function createParents(call: Call, [nearest, ...above]: readonly Parent[]): Promise<Failure | undefined> {
  if (nearest === undefined) return undefined;
  let request = requestFor(call, nearest);
  let outcome = await call.send(request);
  if (failedWith(outcome, "NO_NODE")) {
    const failure = await createParents(call, above);
    if (failure) return failure;
    outcome = await call.send(request);
  }
  if (failedWith(outcome, "INVALID_ACL") && nearest.childAcl) {
    request = requestFor(call, nearest, false);
    outcome = await call.send(request);
  }
  if (!(outcome instanceof Failure))
    call.creationListener?.created(nearest.path, outcome.stat, nearest.isTemporary === true);
  if (!(outcome instanceof Failure) || outcome.code === "NODE_EXISTS" || outcome.code === "NO_NODE") return undefined;
  return parentFailure(nearest.path, outcome);
}

export function parentFailure(serverPath: string, { code }: Failure): Failure {
  return new Failure(code, { reason: `its parent ${quote(serverPath)} cannot be created: ${explain(code)}` });
}
