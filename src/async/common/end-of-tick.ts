/** Resolves after the promise callbacks of this tick, and before any timer or I/O. */
export function endOfTick(): Promise<void> {
  return new Promise((resolve) => process.nextTick(resolve));
}
