/** @module zkmodel/native */

import { createRequire } from "node:module";
import type { Driver } from "../port.js";
import { loadDriver } from "./driver.js";

/**
 * A driver that sends requests through Apache's C client, by way of the `zookeeper` package (7.x), which you install
 * yourself: `connect(hosts, { driver: nativeDriver() })`. Throws `UNSUPPORTED` if that package cannot be loaded.
 */
export function nativeDriver(): Driver {
  return loadDriver(createRequire(import.meta.url));
}
