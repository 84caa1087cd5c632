import { MAX_INT } from "../../errors/index.js";

/** A node in a waiting line. */
export interface Contender {
  readonly name: string;
  /** What comes before the number: `lock-`, or `__READ__`. */
  readonly marker: string;
  /** The server's sequence number, as text. */
  readonly number: string;
}

/** Ten characters, or eleven once the server's signed counter has overflowed. */
const NUMBER = /^(\d{10}|-\d{9,10})$/;

/** The contenders among a node's children, in Curator's order. Other children are passed over. */
export function contendersAmong(names: Iterable<string>, markers: readonly string[]): Contender[] {
  const contenders: Contender[] = [];
  for (const name of names) {
    for (const marker of markers) {
      const start = name.lastIndexOf(marker);
      const number = name.slice(start + marker.length);
      if (start >= 0 && NUMBER.test(number)) contenders.push({ name, marker, number });
    }
  }
  return contenders.sort((a, b) => (a.number < b.number ? -1 : Number(a.number > b.number)));
}

/**
 * Whether the parent's sequence counter has overflowed. It then sticks at its maximum, or gives negative numbers under
 * load, so the numbers say nothing about arrival.
 */
export function isExhausted({ number }: Contender): boolean {
  return number.startsWith("-") || Number(number) >= MAX_INT;
}
