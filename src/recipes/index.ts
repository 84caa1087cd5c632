export type { Lock, LockOptions } from "./locks/lock.js";
export { Mutex } from "./locks/mutex.js";
export type { Lease } from "./parts/lease.js";
export type { LeaseOptions } from "./parts/lease-hold.js";
