import {
  type BoundField,
  isPlainObject,
  isSame,
  own,
  type Place,
  type PlainObject,
  type RoutedPlace,
  type Shape,
  type Step,
  unquoted,
} from "../shape/index.js";
import { type Container, definedMembers, type Pairs } from "./pair-items.js";

/** One name of a changed document, with the whole value that it holds. */
export interface NamedValue {
  /** The stored mapping that it goes into. */
  readonly parent: Place;
  readonly name: string;
  readonly value: unknown;
  readonly shape: Shape | undefined;
  /** The stored name that it was, and the field and value that this had. A name that set nothing has no field. */
  readonly was?: { readonly place: Place; readonly field?: BoundField; readonly value?: unknown };
}

export interface NameOptions {
  readonly pairsOf: (before: Container, after: Container) => Pairs;
  /** Whether brackets quote a mapping's key, as in YAML. */
  readonly quotesKeys?: boolean;
}

/**
 * The way back from `bind`: spreads a changed object over the names that its fields are stored under. An item that has
 * moved and a key that is renamed take their names along, and a new field is spelled as its neighbours are.
 * `mappings` has the name that each stored mapping on the way has now, and the `bare` ones stay even without members.
 */
export function storedNames(
  root: BoundField,
  before: Container,
  after: Container,
  { pairsOf, quotesKeys }: NameOptions,
): { names: NamedValue[]; mappings: Map<Place, string>; bare: Set<Place> } {
  const names: NamedValue[] = [];
  const mappings = new Map<Place, string>();
  const bare = new Set<Place>();
  const newKeys = new Map<BoundField, string>();

  /** `a` may be taken by a mapping whose names go on with it, as in `a: { b: x }` for the key `a.b`. */
  const wholeName = (container: Shape | undefined, key: string, mapping?: Place): string => {
    if (!quotesKeys) return key;
    const isTaken =
      mapping && !container?.member(key)?.takesMembers && isPlainObject(own(mapping.raw as PlainObject, key));
    return isTaken && container?.open ? `[${key}]` : quoted(container, key);
  };

  /** The start of a place's name, up to the key of `field`, after the moves on the way. */
  const nameUpTo = (place: RoutedPlace, field: BoundField, index = place.route.length - 1): string | undefined => {
    const { route, prefix = "" } = place;
    let name = (place.fullName ?? place.name).slice(0, route[index]?.end);
    for (let at: BoundField | undefined = field; at && index >= 0; at = at.parent, index--) {
      const key = newKeys.get(at);
      const { container, isItem, end } = route[index] as Step;
      if (key === undefined) continue;
      const isWholeName = index === 0 && route.length === 1 && !root.isFlat;
      const start = isWholeName
        ? wholeName(container, key)
        : joined(name.slice(0, route[index - 1]?.end ?? 0), container, key, isItem);
      name = start + name.slice(end);
    }
    if (!name.startsWith(prefix)) return undefined;
    return name === place.fullName ? place.name : name.slice(prefix.length);
  };

  /** What the names of a field's members start with, where it has no mapping. */
  const startOf = (field: BoundField): string =>
    nameUpTo(field.via, field, field.via.route.indexOf(field.step as Step)) ?? "";

  const keep = (place: RoutedPlace, field: BoundField): void => {
    const name = nameUpTo(place, field) ?? place.name;
    names.push({ parent: place.parent as Place, name, value: place.raw, shape: undefined, was: { place } });
  };

  const add = (field: BoundField, key: string, value: unknown, isItem: boolean): void => {
    const { shape, via } = field;
    const mapping = root.isFlat && field !== root ? undefined : field.places.find(({ raw }) => isPlainObject(raw));
    const start = mapping ? "" : startOf(field);
    const name =
      mapping && !root.isFlat && !isItem ? wholeName(shape, key, mapping) : joined(start, shape, key, isItem);
    names.push({ parent: mapping ?? (via.parent as Place), name, value, shape: shape?.member(key) });
  };

  /** Gives false if none of the field's names can hold the value. */
  const change = (field: BoundField, old: unknown, value: unknown): boolean => {
    const isSameKind = Array.isArray(old) ? Array.isArray(value) : isPlainObject(old) && isPlainObject(value);
    if (field.members && !field.items && isSameKind && !(Array.isArray(value) && value.length === 0)) {
      spread(field, old as Container, value as Container);
      return true;
    }
    // A name that sets nothing, such as `port=`, is the place for a first value.
    const used = field.entry ? field.places.filter((place) => !field.idle?.includes(place)) : field.places;
    const { length } = names;
    for (const place of used) {
      const name = nameUpTo(place, field);
      const was = { place, field, value: old };
      if (name !== undefined) names.push({ parent: place.parent as Place, name, value, shape: field.shape, was });
    }
    const isPlaced = names.length > length;
    if (field.entry) for (const place of field.idle ?? []) keep(place, field);
    return isPlaced;
  };

  const spread = (field: BoundField, old: Container, value: Container): void => {
    const pairs = pairsOf(old, value);
    const isList = Array.isArray(value);
    // Text beside an object's members stays, be it a description or JSON that they override.
    for (const place of field.places) {
      if (isPlainObject(place.raw) && Object.keys(place.raw).length === 0) bare.add(place);
      if (isPlainObject(place.raw)) mappings.set(place, nameUpTo(place, field) ?? place.name);
      else keep(place, field);
    }
    const members = definedMembers(value);
    for (const [key, member] of members) {
      const oldKey = pairs.get(key);
      const stored = field.members?.get(oldKey ?? key);
      const isKnown = stored && (stored.entry ? oldKey !== undefined : !isList);
      if (isKnown && oldKey !== undefined && oldKey !== key) newKeys.set(stored, key);
      const oldMember = own(old as PlainObject, oldKey ?? key);
      // What the JSON beside the members holds needs no name of its own.
      if (!stored && field.parsed && oldKey === key && isSame(oldMember, member)) continue;
      if (!isKnown || !change(stored, oldMember, member)) add(field, key, member, isList);
    }
    // Without a member that the type knows, only a name of its own says that the object is there.
    const mapping = field.places.find(({ raw }) => isPlainObject(raw));
    const isBare = !isList && !members.some(([key]) => !field.shape || field.shape.member(key));
    if (isBare && mapping) bare.add(mapping);
    if (isBare && !mapping && !field.parsed && !isSame(old, value)) {
      names.push({ parent: field.via.parent as Place, name: startOf(field), value: {}, shape: field.shape });
    }
    for (const [key, member] of field.members ?? []) {
      if (member.entry || own(value as PlainObject, key) !== undefined) continue;
      for (const each of member.stored()) for (const place of each.places) keep(place, each);
    }
  };

  spread(root, before, after);
  return { names, mappings, bare };
}

/** The name of a member after that of its container. One with dots goes in brackets, unless the type leaves no doubt. */
export function joined(start: string, container: Shape | undefined, key: string, isItem = false): string {
  const isDeclared = container?.declared.has(key) === true;
  if (key === "" && isDeclared) return start;
  const endsName = container?.member(key)?.takesMembers === false && unquoted(key) === key;
  if (isItem || !(isDeclared || endsName || /^[^.[]+$/.test(key))) return `${start}[${key}]`;
  return start === "" ? key : `${start}.${key}`;
}

/** A record's key as the whole name in a YAML mapping, where one pair of brackets is taken off. */
export function quoted(container: Shape | undefined, key: string): string {
  const isOpen = container?.open && !container.isAny && !container.isPreprocessed && !container.declared.has(key);
  return isOpen && unquoted(key) !== key ? `[${key}]` : key;
}
