import { Acl } from "../../async/index.js";

/** Whether two lists allow the same, in whatever order. */
export function isSameAcl(left: readonly Acl[], right: readonly Acl[]): boolean {
  const spelt = (acl: readonly Acl[]): string =>
    JSON.stringify(acl.map(({ scheme, id, permissions }) => [scheme, id, permissions.toSorted()]).sort());
  return spelt(left) === spelt(right);
}

/** Whether it is ZooKeeper's default, which allows anyone everything. */
export function isOpen(acl: readonly Acl[]): boolean {
  return isSameAcl(acl, [Acl.anyone()]);
}

/** Whether the server has put `x` for a digest, as it does for a reader without admin permission. No login fits that. */
export function isMasked(acl: readonly Acl[]): boolean {
  return acl.some(({ scheme, id }) => scheme === "digest" && id.endsWith(":x"));
}
