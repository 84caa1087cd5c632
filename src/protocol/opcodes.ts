/** The number of each request type. */
export const OPCODES = {
  create: 1,
  delete: 2,
  exists: 3,
  getData: 4,
  setData: 5,
  getAcl: 6,
  setAcl: 7,
  getChildren: 8,
  sync: 9,
  ping: 11,
  getChildren2: 12,
  check: 13,
  multi: 14,
  create2: 15,
  reconfig: 16,
  checkWatches: 17,
  removeWatches: 18,
  createContainer: 19,
  createTtl: 21,
  multiRead: 22,
  auth: 100,
  setWatches: 101,
  sasl: 102,
  getEphemerals: 103,
  countDescendants: 104,
  setWatches2: 105,
  addWatch: 106,
  whoAmI: 107,
  closeSession: -11,
  /** The type of a failed op's result in a multi, and of a multi's terminator. */
  error: -1,
} as const;

/** Request ids that stand outside the ordered stream of requests and replies. */
export const XIDS = { notification: -1, ping: -2, auth: -4 } as const;

/** The `flags` of a create request: an enumeration, not bits. */
export const CREATE_FLAGS = {
  persistent: 0,
  ephemeral: 1,
  "persistent-sequential": 2,
  "ephemeral-sequential": 3,
  container: 4,
  ttl: 5,
  "ttl-sequential": 6,
} as const;

/** The types of a watch notification. */
export const EVENT_TYPES = { created: 1, deleted: 2, changed: 3, children: 4 } as const;
