import { fieldsOf, isPlainObject, own, type PlainObject } from "./values.js";

export function isContainer(value: unknown): value is object {
  return Array.isArray(value) || isPlainObject(value) || value instanceof Map || value instanceof Set;
}

/** A container with each member replaced, or itself if none differs. */
export function mapMembers(value: object, replace: (member: unknown, key: unknown) => unknown): object {
  const entries = entriesOf(value);
  let differs = false;
  for (const entry of entries) {
    const [key, member] = entry;
    entry[1] = replace(member, key);
    differs ||= !Object.is(entry[1], member);
  }
  return differs ? like(value, entries) : value;
}

/** A new container with the same members. Any other value is given back. */
export function shallowCopy<Value>(value: Value): Value {
  return isContainer(value) ? (like(value, entriesOf(value)) as Value) : value;
}

type Entries = [key: unknown, member: unknown][];

/** The members of a container by key or index. Anything else has none. */
export function entriesOf(value: unknown): Entries {
  if (Array.isArray(value) || value instanceof Set) return Array.from(value, (item, index) => [index, item]);
  if (value instanceof Map) return [...value];
  return isPlainObject(value) ? fieldsOf(value) : [];
}

/** Gives a function that finds a container's member by its key in `entriesOf`. */
export function lookUpIn(container: object): (key: unknown) => unknown {
  if (container instanceof Map) return (key) => container.get(key);
  const members = container instanceof Set ? [...container] : container;
  return (key) => own(members as PlainObject, String(key));
}

function like(container: object, entries: Entries): object {
  if (container instanceof Map) return new Map(entries);
  if (isPlainObject(container)) return Object.fromEntries(entries);
  const members = entries.map(([, member]) => member);
  return container instanceof Set ? new Set(members) : members;
}
