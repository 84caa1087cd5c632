import { fits, type Segment, type Slot } from "../zpath/index.js";
import { FIRST_NUMBER } from "../zpath/sequence.js";

/** No real name holds this, so a template that matches a name with it matches any text in its place. */
const ANY_TEXT = "\0";

/** Stands for all the names that fit some slots: `text` has their fixed text around `ANY_TEXT`. */
interface Wildcard {
  readonly text: string;
  readonly slots: readonly Slot[];
}

/** A real name, or one that stands for many. */
export type Probe = string | Wildcard;

export const ANY_NAME: Probe = { text: ANY_TEXT, slots: [] };

/** Whether a slot matches every name that a probe stands for. Of a type, that is known only if the probe has it too. */
export function covers(slot: Slot, probe: Probe): boolean {
  if (typeof probe === "string") return slot.matches(probe);
  return slot.type ? probe.slots.some(({ key }) => key === slot.key) : slot.matches(probe.text);
}

/** The probe for all the names of a segment. */
export function probeOf(segment: Segment): Probe {
  return typeof segment === "string" ? segment : { text: segment.fill(ANY_TEXT), slots: [segment] };
}

/** Probes for all the names that may fit both. With `numbered`, a literal `own` also stands for its numbered nodes. */
export function sharedNames(other: Segment | undefined, own: Segment, numbered: boolean): Probe[] {
  if (typeof other === "string") return [other];
  if (typeof own === "string") {
    const names = numbered ? [own, own + numberFor(other, own.length)] : [own];
    return names.filter((name) => other?.matches(name) !== false);
  }
  const slots = other ? [own, other] : [own];
  const finite = slots.find(({ type }) => type?.isFinite);
  const texts = finite ? sampleNames(finite) : mergedNames(own, other ?? own);
  const endings = ["", ...(own.numbered ? [numberFor(other)] : []), ...(other?.numbered ? [numberFor(own)] : [])];
  return texts
    .flatMap((text) => endings.map((ending) => text + ending))
    .map((text): Probe => (text.includes(ANY_TEXT) ? { text, slots } : text))
    .filter((probe) =>
      slots.every((slot) => (typeof probe === "string" ? slot.matches(probe) : slot.textIn(probe.text) !== undefined)),
    );
}

/** Whether some name is known to fit both. Of two types that is not always known. */
export function surelyOverlap(one: Segment, other: Segment | undefined): boolean {
  if (typeof one === "string" || typeof other !== "object") return one === other;
  if (!one.type && !other.type) return sharedNames(other, one, false).length > 0;
  if (one.prefix === other.prefix && one.suffix === other.suffix && one.type?.signature === other.type?.signature) {
    return true;
  }
  return [...sampleNames(one), ...sampleNames(other)].some((name) => fits(one, name) && fits(other, name));
}

export function sampleNames(slot: Slot): string[] {
  return slot.type?.samples.map((text) => slot.fill(text)) ?? [];
}

/** The general name with the fixed text of both, and the short names in which a prefix and a suffix meet or overlap. */
function mergedNames(one: Slot, other: Slot): string[] {
  const longer = (a: string, b: string): string => (a.length > b.length ? a : b);
  const prefix = longer(one.prefix, other.prefix);
  const suffix = longer(one.suffix, other.suffix);
  const short = Array.from({ length: suffix.length + 1 }, (_, cut) => prefix + suffix.slice(cut));
  return [...new Set([suffix, one.suffix, other.suffix])].map((end) => prefix + ANY_TEXT + end).concat(short);
}

/** A sequence number at `offset` in a name, with the digits that the fixed text of `slot` asks for. */
function numberFor(slot: Slot | undefined, offset: number = Number.POSITIVE_INFINITY): string {
  const { length } = FIRST_NUMBER;
  const tail = slot?.suffix.slice(-length) ?? "";
  return ((slot?.prefix.slice(offset) ?? "") + FIRST_NUMBER).slice(0, length - tail.length) + tail;
}
