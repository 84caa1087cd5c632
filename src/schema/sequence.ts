/** Stands in for the counter that the server will append to a sequential node's name. */
export const FIRST_NUMBER = "0000000000";

// The counter is a signed 32-bit integer, padded to ten characters.
const NUMBER = /[-\d]\d{9}$/;

/** A name without the counter at its end, or `undefined` if it has none. */
export function unnumbered(name: string): string | undefined {
  return NUMBER.test(name) ? name.slice(0, -FIRST_NUMBER.length) : undefined;
}
