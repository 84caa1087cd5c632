export type { ConfigEvent } from "./events.js";
export type { Frozen } from "./frozen.js";
export type { ConfigLayer } from "./layers.js";
export { type ConfigSource, LiveConfig, type LiveConfigOptions } from "./live-config.js";
export { ConfigSpec, type ConfigSpecOptions } from "./spec.js";
