export type { TestingServerOptions } from "./options.js";
export { TestingServer } from "./testing-server.js";
