export { createApi } from "./server/api.js";
export { serveConsole } from "./server/http/server.js";
export { createWaitingApi } from "./server/waiting-api.js";
