export { type NotificationType, readMultiRead, readNotification, readReply } from "./decode.js";
export { requestBytes, writeMultiRead, writeRequest } from "./encode.js";
export { FrameDecoder } from "./frames.js";
export {
  type ConnectRequest,
  type ConnectResponse,
  checkGrant,
  NO_SESSION,
  PROBE_PATH,
  readConnectResponse,
  type SessionKey,
  writeConnectRequest,
} from "./handshake.js";
export { JuteReader, JuteWriter, malformed, NULL_DATA } from "./jute.js";
export { dataLengthOf, LazyNode } from "./lazy-node.js";
export { checkSize, DEFAULT_MAX_REQUEST_BYTES, READ_REPLY_OVERHEAD } from "./limits.js";
export {
  type BatchableRequest,
  type CheckRequest,
  type CreateMode,
  type CreateRequest,
  type DeleteRequest,
  Failure,
  failedWith,
  isEphemeralCreate,
  isRead,
  type Load,
  type MultiRequest,
  type MultiResult,
  type MultiStep,
  type NodeData,
  type OnOutcome,
  type Outcome,
  type Replies,
  type Reply,
  type Request,
  type SetDataRequest,
  withoutData,
} from "./messages.js";
export { CREATE_FLAGS, EVENT_TYPES, OPCODES, XIDS } from "./opcodes.js";
export { type AclRecord, readAcl, readString, type Stat, writeAcl } from "./records.js";
