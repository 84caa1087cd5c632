export type { ConfigEvent } from "./events.js";
export type { FallbackOptions } from "./fallback/fallback.js";
export type { Frozen } from "./frozen.js";
export type { ConfigLayer } from "./layers.js";
export { type ConfigSource, LiveConfig, type LiveConfigOptions, type OpenConfigOptions } from "./live-config.js";
export { ConfigSpec, type ConfigSpecOptions } from "./spec.js";
export { type SpringLayersOptions, springLayers } from "./spring/spring-layers.js";
