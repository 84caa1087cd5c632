import { Acl } from "../../async/index.js";

/** Whether two ACLs allow the same, in whatever order. */
export function isSameAcl(left: readonly Acl[], right: readonly Acl[]): boolean {
  const canonical = (acl: readonly Acl[]): string =>
    JSON.stringify(acl.map(({ scheme, id, permissions }) => [scheme, id, permissions.toSorted()]).sort());
  return canonical(left) === canonical(right);
}

/** Whether an ACL is ZooKeeper's default (OPEN_ACL_UNSAFE), which allows anyone everything. */
export function isOpen(acl: readonly Acl[]): boolean {
  return isSameAcl(acl, [Acl.anyone()]);
}

/**
 * Whether the server has replaced a digest with `x`, as it does for a reader without admin permission. No login matches
 * such an entry.
 */
export function hasHiddenDigest(acl: readonly Acl[]): boolean {
  return acl.some(({ scheme, id }) => scheme === "digest" && id.endsWith(":x"));
}
