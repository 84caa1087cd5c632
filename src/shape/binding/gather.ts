import { invalidData, ZkError } from "../../common/index.js";
import { MAX_PROBLEMS, tooDeep, type ValueBudget } from "../limits.js";
import { PlainScalar } from "../plain-scalar.js";
import type { FieldPath } from "../problems.js";
import { isIndex, type Shape } from "../shape.js";
import { isPlainObject, own } from "../values.js";
import { type BoundField, type RoutedPlace, routed } from "./bound-field.js";
import { Branch, type Place, rawMembersOf } from "./entries.js";
import { normalName, unquoted } from "./names.js";
import { malformed, type Problem } from "./problem.js";
import { findRoute, type Named, nearestRoute, type Route, type Step } from "./routes.js";
import { isDocument, type Rules } from "./rules.js";
import { startsAsJson, textOfScalar } from "./scalars.js";

/** Each name inside a value repeats the key that it goes on with, so a long key would multiply the document's size. */
const MAX_PREFIX_LENGTH = 500;

/** A stored name that sets no field. */
export interface Ignored {
  readonly place: Place;
  /** Where the name would lie in the value. Not masked. */
  readonly field: FieldPath;
  /** Whether it is a text on an object, and not a name that no field has. */
  readonly isDescription?: boolean;
}

/** The rules of a binding, and the lists that it adds to. */
export interface Gathering {
  readonly rules: Rules;
  readonly budget: ValueBudget;
  readonly problems: Problem[];
  readonly ignored: Ignored[];
}

/** Whether the binding has failed so badly that the rest of the document is not worth a look. */
export function hasGivenUp({ budget, problems }: Gathering): boolean {
  return budget.error !== undefined || problems.length >= MAX_PROBLEMS;
}

/** A stored name on its way to a field. `route` is `undefined` while it has none. */
interface Member {
  readonly place: Omit<RoutedPlace, "route">;
  readonly named: Named;
  route: Route | undefined;
}

/** The first half of binding: enters a place at its field, and each name inside it at theirs. */
export function gather(
  field: BoundField,
  given: Shape | undefined,
  place: RoutedPlace,
  context: Gathering,
  isRelaxed = false,
): void {
  const { raw } = place;
  field.addPlace(place);
  field.isExact ||= !isRelaxed && (!(raw instanceof Branch) || raw.hasData);
  if (!isPlainObject(raw) && !isDirectory(raw)) return;
  context.budget.spend(1, place.origin.path ?? "/");
  const shape = isPlainObject(raw) ? given?.optionFor((key) => readingsOfTag(own(raw, key))) : given;
  gatherMembers(field, shape, place, undefined, inside(given, context), isRelaxed);
}

/** The function of a `z.preprocess` may look for a document's keys as they are stored. */
export function inside<Context extends Gathering>(shape: Shape | undefined, context: Context): Context {
  const keepsKeys = shape?.isPreprocessed && context.rules.nesting === "mapping";
  return keepsKeys ? { ...context, rules: { ...context.rules, spelling: "exact" } } : context;
}

/** What a stored tag of a union may stand for. */
export function readingsOfTag(raw: unknown): unknown[] {
  if (raw === undefined) return [];
  const text = raw instanceof Branch ? readableText(raw)?.trim() : textOfScalar(raw);
  return text === undefined ? [raw] : [text, new PlainScalar(text).value];
}

/** With a `prefix`, the members of `parent` count as names in `field` that start with it. */
function gatherMembers(
  field: BoundField,
  shape: Shape | undefined,
  parent: Place,
  prefix: string | undefined,
  context: Gathering,
  isRelaxed: boolean,
): void {
  const attempt = (member: Member, work: (member: Member) => void): void => {
    try {
      if (!hasGivenUp(context)) work(member);
    } catch (thrown) {
      context.problems.push(malformed(thrown, member.place, field.path));
    }
  };
  const mayBeSeparate = prefix === undefined && field.isAlone && parent.raw instanceof Branch;
  const [branches, relaxed, unknown]: [Member[], Member[], Member[]] = [[], [], []];
  // Exact names go first, since they may win over others.
  const addIfExact = (member: Member): void => {
    if (!isRelaxed && isExactRoute(member.route as Route, member.named)) addMember(field, member, context, false);
    else relaxed.push(member);
  };
  const sort = (member: Member): void => {
    member.route = findRoute(shape, member.named);
    context.budget.spend(member.route ? member.route.length - 1 : 0, member.named.path);
    if (!member.route) unknown.push(member);
    else if (mayBeSeparate) branches.push(member);
    else addIfExact(member);
  };
  forEachMember(parent, prefix, context, (member) => attempt(member, sort));
  if (mayBeSeparate && areSeparate([...branches, ...unknown], shape, context)) {
    for (const { place, route } of branches) field.enter(routed(place, route as Route), context.budget).isAlone = true;
  } else {
    for (const member of branches) attempt(member, addIfExact);
  }
  for (const member of relaxed) attempt(member, () => addRelaxed(field, shape, member, context));
  // Unknown names go last, into the objects that exist by then.
  for (const member of unknown) attempt(member, () => addUnknown(field, shape, member, context));
}

function forEachMember(
  parent: Place,
  prefix: string | undefined,
  { rules: ownRules, budget }: Gathering,
  visit: (member: Member) => void,
): void {
  const { maxDepth } = budget.limits;
  const siblings = parent.raw;
  const holdsValue = (name: string): boolean =>
    isDocument(ownRules) &&
    isPlainObject(siblings) &&
    own(siblings, name) !== undefined &&
    !isPlainObject(siblings[name]);
  const rules: Rules = prefix === undefined ? ownRules : { ...ownRules, nesting: "dots" };
  const stored = rawMembersOf(siblings).filter(([, raw]) => raw !== undefined);
  budget.spend(2 * stored.length, parent.origin.path ?? "/");
  for (const [storedName, raw] of stored) {
    // A branch is known by its origin. With a parent, a kept entry would keep each earlier tree alive.
    let place: Member["place"] =
      raw instanceof Branch
        ? { parent: undefined, name: storedName, raw, origin: raw.origin }
        : { parent, name: storedName, raw, origin: parent.origin };
    if (prefix !== undefined && Array.isArray(siblings))
      place = { prefix, fullName: `${prefix}[${storedName}]`, ...place };
    else if (prefix !== undefined)
      place = { prefix: `${prefix}.`, fullName: `${prefix}.${unquoted(storedName)}`, ...place };
    const name = place.fullName ?? storedName;
    const named = { name, rules, path: place.origin.path ?? "/", maxDepth, holds: holdsOf(raw, name), holdsValue };
    visit({ place, named, route: undefined });
  }
}

/** Whether each name has a member to itself, which can then be bound without a look at the others. */
function areSeparate(members: readonly Member[], shape: Shape | undefined, { rules }: Gathering): boolean {
  const keys = new Set<string>();
  return members.every(({ route, place, named }) => {
    if (!route) return !/[.[]/.test(named.name) && !nearestRoute(shape, named)[0]?.shape;
    const [step] = route as [Step];
    return route.length === 1 && !continuesKey(step, place.raw, rules) && keys.size < keys.add(step.key).size;
  });
}

/** Another spelling leaves its field to the exact name, if the format says so or a catchall can take it. */
function addRelaxed(field: BoundField, shape: Shape | undefined, member: Member, context: Gathering): void {
  const { place, named, route = [] } = member;
  const { rules, name } = named;
  const respelled = route.findIndex((step) => step.isRelaxed);
  const spelledField = field.find(route.slice(0, respelled + 1));
  const isKept = route[respelled]?.container?.keeps(name) && spelledField && !spelledField.step?.isRelaxed;
  const isTaken = field.find(route)?.isExact && (!rules.springNames || (route.length > 1 && shape?.keeps(name)));
  if (isDirectory(place.raw) || !(isTaken || (isKept && rules.springNames && isDocument(rules)))) {
    addMember(field, member, context, true);
  } else if (isDocument(context.rules)) {
    const exactly: Named = { ...named, rules: { ...rules, spelling: "exact" } };
    addMember(
      field,
      { ...member, route: findRoute(shape, exactly) ?? nearestRoute(shape, exactly, field) },
      context,
      true,
    );
  } else {
    context.ignored.push({ place, field: field.path });
  }
}

/** Two names that the type does not know never clash: the second stays as it is spelled. */
function addUnknown(field: BoundField, shape: Shape | undefined, member: Member, context: Gathering): void {
  const { name } = member.named;
  const route = nearestRoute(shape, member.named, field);
  // It counts once more than a known name, since it is listed as ignored.
  context.budget.spend(route.length, member.named.path);
  const clashes = !route.at(-1)?.shape && field.find(route)?.places.length;
  const literal = [{ key: name, shape: undefined, container: shape, end: name.length }];
  addMember(field, { ...member, route: clashes ? literal : route }, context, true);
}

function addMember(
  field: BoundField,
  { place, named, route = [] }: Member,
  context: Gathering,
  isRelaxed: boolean,
): void {
  const { rules, budget } = context;
  const { maxDepth } = budget.limits;
  const last = route.at(-1) as Step;
  const { shape, container } = last;
  if (field.depth + route.length > maxDepth) throw tooDeep(named.path, maxDepth);
  const continues = continuesKey(last, place.raw, rules);
  if (continues) {
    gatherMembers(
      field.enter(routed(place, route.slice(0, -1)), budget),
      container,
      place,
      last.key,
      context,
      isRelaxed,
    );
    if (!(place.raw instanceof Branch) || !shape) return;
  }
  if (!shape && !isDocument(rules)) {
    if (rules.nesting === "tree") refuseUnknownNode(route, named.path);
    context.ignored.push({ place, field: field.path });
    return;
  }
  // With `a=1` and `a.b=2`, an object `a` keeps the 1 in a field named "", if it has one.
  const hasOwnField = shape?.declared.has("") && named.holds === "scalar" && isDocument(rules);
  const placed = routed(place, hasOwnField ? [...route, { ...last, key: "", shape: shape?.member("") }] : route);
  if (continues) field.enter(placed, budget).addPlace(placed);
  else gather(field.enter(placed, budget), placed.route.at(-1)?.shape, placed, context, isRelaxed);
}

/** A document's unknown key stays in the value, for zod to judge. A node is left out, so it is judged here. */
function refuseUnknownNode(route: Route, path: string): void {
  const container = route.find((step) => !step.shape)?.container;
  if (container?.isList && !container.takesScalar) {
    throw invalidData(path, "the items of an array must be named 0, 1, 2 and so on");
  }
  if (container?.isStrict) throw invalidData(path, "the type is strict, and has no field of this name");
}

/** Whether the names inside a value go on with its key, as in `level: { org: { acme: debug } }`. */
function continuesKey({ key, shape, container }: Step, raw: unknown, rules: Rules): boolean {
  if (!rules.springNames || rules.spelling === "exact" || !container || container.declared.has(key)) return false;
  if (key.length > MAX_PREFIX_LENGTH) return false;
  if (raw instanceof Branch ? !isDirectory(raw) : !Array.isArray(raw) && !isPlainObject(raw)) return false;
  const isEmpty = (): boolean => !(raw instanceof Branch) && Object.keys(raw as object).length === 0;
  if (shape) {
    const takesRaw = shape.isObject || shape.takes("any", "unknown", "custom", "transform");
    return !(container.isList && isIndex(key)) && !takesRaw && !(shape.isList && Array.isArray(raw)) && !isEmpty();
  }
  const start = `${normalName(key, rules)}.`;
  return (
    container.maxParts > 1 &&
    !isEmpty() &&
    [...container.declared].some((name) => normalName(name, rules).startsWith(start))
  );
}

/** In a tree `max-size` is as good as `maxSize`, and where only names give the structure, so is `a.b`. */
function isExactRoute(route: Route, { name, rules }: Named): boolean {
  if (rules.nesting === "words" || (rules.nesting === "tree" && rules.isSpring)) return true;
  if (rules.nesting === "dots") return !route.some((step) => step.isRelaxed);
  const [{ key, isRelaxed }] = route as [Step];
  const camelCase = (): string => name.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
  return route.length === 1 && (!isRelaxed || (rules.nesting === "tree" && camelCase() === key));
}

function isDirectory(raw: unknown): raw is Branch {
  return raw instanceof Branch && raw.children.size > 0;
}

function holdsOf(raw: unknown, name: string): Named["holds"] {
  if (isDirectory(raw)) return raw.hasData ? "either" : "members";
  if (Array.isArray(raw) || isPlainObject(raw)) return "members";
  if (raw === null || (raw instanceof PlainScalar && raw.value === null && raw.text !== "")) return "either";
  // Only a name of several parts has more than one reading, so only then is a node's text decoded.
  const text = raw instanceof Branch && /[._]/.test(name) ? readableText(raw) : raw;
  return typeof text === "string" && (startsAsJson(text) || text.trim() === "null") ? "either" : "scalar";
}

/** A branch that cannot be read is reported once it is bound to a field. */
function readableText(branch: Branch): string | undefined {
  try {
    return branch.text;
  } catch (error) {
    if (error instanceof ZkError) return undefined;
    throw error;
  }
}
