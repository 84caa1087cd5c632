/** Stands in for the sequence number that the server will append to a sequential node's name. */
export const FIRST_NUMBER = "0000000000";

/** RegExp source for a sequence number: a signed 32-bit integer, padded to ten characters. */
export const NUMBER_PATTERN = String.raw`[-\d]\d{9}`;
const NUMBER = new RegExp(`${NUMBER_PATTERN}$`);

/** A name without the sequence number at its end, or `undefined` if it has none. */
export function unnumbered(name: string): string | undefined {
  return NUMBER.test(name) ? name.slice(0, -FIRST_NUMBER.length) : undefined;
}
