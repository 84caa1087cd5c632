import crypto from "node:crypto";
import { syncBuiltinESMExports } from "node:module";
import net from "node:net";
import timers from "node:timers";
import timerPromises from "node:timers/promises";
import type { Dice } from "../chaos/dice.js";
import type { Scheduler } from "./scheduler.js";
import { promiseOf, Timer } from "./timers.js";

/**
 * Replaces Node's clocks, timers, randomness and sockets in this process, so that the library needs no seam for them.
 * Gives a function that puts them back.
 */
export function replaceBuiltins(scheduler: Scheduler, dice: Dice, connect: (options) => unknown): () => void {
  const start = (kind: Timer["kind"], callback, delayMs, args: unknown[] = []) =>
    new Timer(scheduler, kind, args.length === 0 ? callback : () => callback(...args), delayMs);
  const clear = (timer?: Timer) => timer?.close();
  const timerFunctions = {
    setTimeout: (callback, delayMs, ...args) => start("timeout", callback, delayMs, args),
    setInterval: (callback, delayMs, ...args) => start("interval", callback, delayMs, args),
    setImmediate: (callback, ...args) => start("immediate", callback, 0, args),
    clearTimeout: clear,
    clearInterval: clear,
    clearImmediate: clear,
  };
  const hex = (digits: number) => (16 ** digits + dice.below(16 ** digits)).toString(16).slice(1);
  const replacements: [object, object][] = [
    [globalThis, timerFunctions],
    [timers, { ...timerFunctions }],
    [
      timerPromises,
      {
        setTimeout: (delayMs, value, options) => promiseOf((done) => start("timeout", done, delayMs), value, options),
        setImmediate: (value, options) => promiseOf((done) => start("immediate", done, 0), value, options),
      },
    ],
    [performance, { now: () => scheduler.monotonicTime }],
    [Date, { now: () => scheduler.wallTime }],
    [Math, { random: () => dice.fraction() }],
    [
      crypto,
      {
        randomInt: (first, second) => (second === undefined ? dice.below(first) : first + dice.below(second - first)),
        randomBytes: (size) => Buffer.from(Array.from({ length: size }, () => dice.below(256))),
        randomUUID: () => `${hex(8)}-${hex(4)}-4${hex(3)}-8${hex(3)}-${hex(6)}${hex(6)}`,
      },
    ],
    [net, { connect, createConnection: connect }],
  ];

  const swap = () => {
    for (const [target, members] of replacements) {
      for (const name of Object.keys(members)) [target[name], members[name]] = [members[name], target[name]];
    }
    syncBuiltinESMExports();
  };
  swap();
  return swap;
}
