export { codeOf, explain, SERVER_ERRORS, type ZkErrorCode } from "./codes.js";
export { hasCode, messageOf, ZkError } from "./zk-error.js";
