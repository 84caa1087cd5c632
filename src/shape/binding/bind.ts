import type { $ZodType } from "zod/v4/core";
import { hasCode, invalidData, printable, quote } from "../../common/index.js";
import { MAX_PROBLEMS, tooDeep, type ValueBudget } from "../limits.js";
import type { FieldPath } from "../problems.js";
import { Shape } from "../shape.js";
import { isPlainObject } from "../values.js";
import { tryParse } from "../zod-types.js";
import { BoundField, type RoutedPlace, routed, withoutRoute } from "./bound-field.js";
import { Branch, type Entry, isSameEntry, newestPlace, type Origin, type Place, plainValue } from "./entries.js";
import { type Gathering, gather, hasGivenUp, type Ignored, inside, readingsOfTag } from "./gather.js";
import { overlay } from "./overlay.js";
import { lineOfPlace, malformed, type Problem } from "./problem.js";
import type { Route, Step } from "./routes.js";
import { isDocument, RULES, type Rules } from "./rules.js";
import { isMeantAsJson, refusedInput, textOfScalar, valueOfScalar } from "./scalars.js";

/** What a format gives: names with raw values, the rules by which to read them, and their positions. */
export interface Source {
  /** Mappings, lists, scalars and `Branch`es. */
  readonly raw: unknown;
  readonly rules: Rules;
  readonly origin: Origin;
}

export interface BindOptions {
  /** Sources that share one count as one document. */
  readonly budget: ValueBudget;
  /** Leaves a value that does not fit for validation to refuse, as an upgrade may still mend it. */
  readonly isLenient?: boolean;
  /** Leaves a string that a `z.coerce` type would misread to that type, as zod's own parse does. */
  readonly leavesToZod?: boolean;
  /** Whether other nodes may hold more items of a list. Its items then come as the members of an object. */
  readonly isPart?: boolean;
  /** Replaces the placeholders of a text. If it gives `undefined`, so is the field's value. */
  readonly expand?: ((text: string, field: FieldPath, place: Place) => string | undefined) | undefined;
}

/** A source, bound to a type. */
export interface Binding {
  /** Its `entry` is the type's input, which is still to be validated. */
  readonly root: BoundField;
  readonly problems: readonly Problem[];
  readonly ignored: readonly Ignored[];
}

interface Context extends Gathering, BindOptions {
  /** The option that each union has chosen, so that a recursive one does not try its options again at every level. */
  readonly choices: Map<unknown, Map<Shape, Shape>>;
  readonly expansions: Expansion[];
}

interface BoundBranch extends Pick<Binding, "problems" | "ignored"> {
  readonly shape: Shape | undefined;
  readonly isLenient: boolean | undefined;
  readonly entry: Entry | undefined;
  /** What it counts towards the limit on values. */
  readonly cost: number;
  /** The texts with placeholders in it, each with what it gave. */
  readonly expansions: readonly Expansion[];
}

type Expansion = readonly [text: string, field: FieldPath, place: Place, expanded: string | undefined];

/** A branch with placeholders has two bindings, as it is bound before they have values and after. */
const boundBranches = new WeakMap<Branch, readonly BoundBranch[]>();

const NO_ROUTE: Route = [];
/** A node's data counts as a value. It may inflate to the limit, so this many characters count as one more. */
const CHARACTERS_PER_VALUE = 64;
/** What it takes to remember a text with placeholders, and the names that it has read. */
const VALUES_PER_EXPANSION = 4;

/** Finds the field of each stored name, and converts its value to what the type wants there. It goes on past problems. */
export function bind(type: $ZodType, { raw, rules, origin }: Source, options: BindOptions): Binding {
  const context: Context = { ...options, rules, problems: [], ignored: [], choices: new Map(), expansions: [] };
  try {
    const root = bindWhole({ parent: undefined, name: "", raw, origin }, Shape.of(type), context);
    if (context.budget.error) throw context.budget.error;
    return { root, problems: context.problems, ignored: context.ignored };
  } catch (thrown) {
    // Near the highest `maxDepth`, the stack ends before the limit does.
    throw thrown instanceof RangeError ? tooDeep(origin.path ?? "/", options.budget.limits.maxDepth) : thrown;
  }
}

/** Binds a value that no name outside it can add to: a document, a list's item, or JSON in a text. */
function bindWhole(
  place: Place,
  shape: Shape | undefined,
  context: Context,
  parent?: BoundField,
  step?: Step,
): BoundField {
  const { maxDepth } = context.budget.limits;
  const field = new BoundField(routed(place, NO_ROUTE), parent, step);
  if (hasGivenUp(context)) return field;
  if (field.depth > maxDepth) {
    context.problems.push(malformed(tooDeep(place.origin.path ?? "/", maxDepth), place));
    return field;
  }
  field.isFlat = context.rules.nesting === "dots";
  field.isAlone = true;
  gather(field, shape, field.via, context);
  build(field, shape, context);
  return field;
}

/** The second half of binding: makes one value of all that the names say of a field. */
function build(field: BoundField, given: Shape | undefined, outer: Context): Entry | undefined {
  if (hasGivenUp(outer)) return undefined;
  const context = inside(given, given?.forgives ? { ...outer, isLenient: true } : outer);
  const shape = given && field.members ? optionOf(field, given, context) : given;
  const values = field.places.filter(({ raw }) => !isPlainObject(raw));
  if (values.length > 1) values.sort(byAge);
  field.shape = shape;
  field.idle = undefined;

  // To Spring, `list=a,b` wins over `list[0]=c`.
  const hidesItems = context.rules.isSpring && shape?.isList && !shape.isObject && values.some(isWholeList);
  if (hidesItems) for (const member of field.members?.values() ?? []) ignore(member, context);
  const below = hidesItems ? undefined : fromMembers(field, shape, context);
  let own: Entry | undefined;
  for (const place of values) {
    const entry = fromValue(field, place, shape, below, context);
    if (!entry) {
      field.idle ??= [];
      field.idle.push(place);
    } else if (!own) own = entry;
    else if (!hasGivenUp(context) && !isSameEntry(own, entry))
      refuse(field, place, conflictWith(own.place, place), context);
  }
  const entry = below && own ? overlay(own, below, context.problems, field.path) : (below ?? own);
  const keyFrom = keyFromOf(field, context.rules);
  field.entry = entry && keyFrom ? withKeyFrom(entry, keyFrom) : entry;
  return field.entry;
}

/** Binds a subtree. The result is kept with it, so that an edit of a large tree costs only the way to the edited node. */
function buildBranch(field: BoundField, shape: Shape | undefined, outer: Context): Entry | undefined {
  if (hasGivenUp(outer)) return undefined;
  const branch = field.via.raw as Branch;
  const kept = boundBranches.get(branch) ?? [];
  const isUsable = (each: BoundBranch): boolean =>
    each.shape === shape && each.isLenient === outer.isLenient && expandsAlike(each, outer.expand);
  let bound = kept.find(isUsable);
  if (bound) {
    outer.budget.spend(bound.cost, branch.origin.path ?? "/");
    for (const expansion of bound.expansions) outer.expansions.push(expansion);
  } else {
    const [{ spent }, { length }] = [outer.budget, outer.expansions];
    const context: Context = { ...outer, problems: [], ignored: [] };
    const { entry } = bindWhole(field.via, shape, context, field.parent, field.step);
    const { problems, ignored, budget, isLenient } = context;
    const fresh = {
      shape,
      isLenient,
      entry,
      problems,
      ignored,
      cost: budget.spent - spent,
      expansions: outer.expansions.slice(length),
    };
    // Why a placeholder is refused may lie in another node.
    const mayKeep = !budget.error && (fresh.expansions.length === 0 || problems.length === 0);
    if (mayKeep) {
      const other = kept.find((each) => isExpanded(each) !== isExpanded(fresh));
      boundBranches.set(branch, other ? [other, fresh] : [fresh]);
    }
    bound = fresh;
  }
  for (const problem of bound.problems) if (outer.problems.length < MAX_PROBLEMS) outer.problems.push(problem);
  for (const ignored of bound.ignored) outer.ignored.push(ignored);
  return bound.entry;
}

function isExpanded({ expansions }: BoundBranch): boolean {
  return expansions.some(([, , , expanded]) => expanded !== undefined);
}

function expandsAlike({ expansions }: BoundBranch, expand: BindOptions["expand"]): boolean {
  try {
    return expansions.every(([text, field, place, expanded]) => expand?.(text, field, place) === expanded);
  } catch {
    // Binding the branch again makes a problem of it.
    return false;
  }
}

/** Notes the text even if it is refused. */
function expanded(text: string, field: FieldPath, place: Place, context: Context): string | undefined {
  context.budget.spend(VALUES_PER_EXPANSION, place.origin.path ?? "/");
  let result: string | undefined;
  try {
    result = context.expand?.(text, field, place);
    return result;
  } finally {
    context.expansions.push([text, field, place, result]);
  }
}

/** The option of a union that a field's members are meant for: that of their tag, or else the first that takes them. */
function optionOf(field: BoundField, union: Shape, context: Context): Shape {
  const tagged = union.optionFor((key) => readingsOfTag(field.members?.get(key)?.via.raw));
  const { options } = tagged;
  if (options.length < 2) return tagged;
  const identity = field.places.find(({ raw }) => isPlainObject(raw))?.raw ?? field;
  const chosen = context.choices.get(identity) ?? new Map<Shape, Shape>();
  context.choices.set(identity, chosen);
  const fits = (option: Shape): boolean => {
    const trial: Context = { ...context, problems: [], ignored: [], isLenient: false };
    const { spent } = context.budget;
    const entry = build(field, option, trial);
    context.budget.spent = spent;
    return entry !== undefined && trial.problems.length === 0 && tryParse(option.type, plainValue(entry)) !== undefined;
  };
  const option = chosen.get(union) ?? options.find(fits) ?? tagged;
  chosen.set(union, option);
  return option === tagged ? option : optionOf(field, option, context);
}

/** The object or list that a field's members make. */
function fromMembers(field: BoundField, shape: Shape | undefined, context: Context): Entry | undefined {
  const mapping = field.places.find(({ raw }) => isPlainObject(raw));
  if (!field.members && !mapping) return undefined;
  const members = new Map<string, Entry>();
  for (const [key, member] of field.members ?? []) {
    const memberShape = shape?.member(key);
    const isIgnored = !memberShape && (shape?.isObject || !isDocument(context.rules)) && !shape?.isPreprocessed;
    if (isIgnored) ignore(member, context);
    if (!memberShape && !isDocument(context.rules)) continue;
    const buildMember = member.isAlone ? buildBranch : build;
    const entry = buildMember(member, memberShape, isIgnored ? { ...context, expand: undefined } : context);
    if (entry) members.set(key, entry);
  }
  const [first] = members.values();
  const [oldest] = field.places.toSorted(byAge);
  const place = oldest || !first ? withoutRoute(oldest ?? field.via) : first.place;
  // Properties without a line are an empty list, where the whole document is one.
  const areItems = field.members
    ? [...field.members.values()].every(({ step }) => step?.isItem)
    : field.isFlat && shape?.isList && !shape.isObject;
  if (areItems && !context.isPart) return fromItems(field, { kind: "object", place, members }, shape, context);
  const isThere = first || mapping || (isDocument(context.rules) && !shape?.isOptional);
  return isThere ? { kind: "object", place, members } : undefined;
}

/** The list of an object whose keys are indexes. */
function fromItems(field: BoundField, object: Entry, shape: Shape | undefined, context: Context): Entry | undefined {
  const { place, members = new Map<string, Entry>() } = object;
  const items = new Map<string, Entry>();
  for (let item = members.get("0"); item; item = members.get(String(items.size))) items.set(String(items.size), item);
  // In a tree, an item without data may be a directory that is about to be filled.
  const named = isDocument(context.rules) ? (field.members ?? members) : members;
  if (items.size === named.size)
    return items.size > 0 || !field.members ? { kind: "array", place, members: items } : undefined;
  // Where no type asks for a list, indexes with gaps are the keys of an object.
  if (!shape?.isList) return object;
  const gap = `the list has no item [${items.size}]: number its items from 0, without gaps`;
  const reason = named.has(String(items.size)) ? `item [${items.size}] is empty` : gap;
  refuse(field, field.places[0] ?? newestPlace(object), reason, context);
  return { kind: "scalar", place, value: undefined };
}

/** What one name's own value gives. `below` is what the names under it have made. */
function fromValue(
  field: BoundField,
  place: RoutedPlace,
  shape: Shape | undefined,
  below: Entry | undefined,
  context: Context,
): Entry | undefined {
  const { rules, budget } = context;
  const path = place.origin.path ?? "/";
  let text: string | undefined;
  try {
    let raw = place.raw instanceof Branch && shape ? place.raw.textFor(shape) : place.raw;
    text = textOfScalar(raw);
    if (text && place.raw instanceof Branch) budget.spend(1 + text.length / CHARACTERS_PER_VALUE, path);
    if (raw === undefined && place.raw instanceof Branch) return undefined;
    if (below && text?.trim() === "") return undefined;
    if (raw === Branch.NO_VALUE || (below && !isUsedBeside(below, text, shape, rules, path))) {
      context.ignored.push({ place, field: field.path, isDescription: true });
      return undefined;
    }
    if (Array.isArray(raw)) return fromList(field, place, raw, shape, context);
    let scalarRules = rules;
    if (context.expand && text?.includes("${")) {
      text = expanded(text, field.path, withoutRoute(place), context);
      raw = text;
      scalarRules = { ...rules, convertsStrings: true };
    }
    const value = valueOfScalar(shape, raw, { rules: scalarRules, path, budget });
    if (value === undefined && raw !== undefined) return undefined;
    if (!Array.isArray(value) && !isPlainObject(value)) return { kind: "scalar", place: withoutRoute(place), value };
    const jsonRules = rules.spelling === "exact" ? RULES.code : RULES.json;
    field.parsed = bindWhole(
      { ...place, raw: value },
      shape,
      { ...context, rules: jsonRules, expand: undefined, isPart: false },
      field,
    );
    return field.parsed.entry && { ...field.parsed.entry, place };
  } catch (thrown) {
    if (context.leavesToZod && text !== undefined && !below) return { kind: "scalar", place, value: text };
    const mayPass = context.isLenient && shape && text !== undefined && !below && hasCode(thrown, "INVALID_DATA");
    const value = mayPass && !text?.includes("${") ? refusedInput(shape, text as string) : undefined;
    if (value === undefined) context.problems.push(malformed(thrown, place, field.path));
    return { kind: "scalar", place, value };
  }
}

function fromList(
  field: BoundField,
  place: Place,
  list: readonly unknown[],
  shape: Shape | undefined,
  context: Context,
): Entry {
  context.budget.spend(1 + list.length, place.origin.path ?? "/");
  const members = new Map<string, Entry>();
  field.items = Array.from(list, (raw, index) => {
    const key = String(index);
    const step = { key, shape: shape?.member(key), container: shape, end: 0, isItem: true };
    const item = bindWhole({ parent: place, name: key, raw, origin: place.origin }, step.shape, context, field, step);
    if (!item.entry) refuse(item, item.via, "the item is empty", context);
    members.set(key, item.entry ?? { kind: "scalar", place: item.via, value: undefined });
    return item;
  });
  return { kind: "array", place, members };
}

/** Whether a field's own value counts although other names set its members. Throws if the two contradict each other. */
function isUsedBeside(
  below: Entry,
  text: string | undefined,
  shape: Shape | undefined,
  rules: Rules,
  path: string,
): boolean {
  if (below.kind === "scalar" || !shape) return false;
  if (below.kind === "array" && rules.nesting !== "tree") {
    throw invalidData(path, "the list is given both as one value and by index");
  }
  if (text !== undefined && isMeantAsJson(text)) return true;
  if (isDocument(rules) && (shape.takesScalar || shape.isStrict || text === undefined)) {
    throw invalidData(path, "two keys set it: one gives it a value, and one gives it members");
  }
  return false;
}

function isWholeList({ raw }: Place): boolean {
  return !(raw instanceof Branch && raw.children.size > 0);
}

function keyFromOf({ step }: BoundField, rules: Rules): Entry["keyFrom"] {
  if (!step?.container || step.isItem || step.isQuoted || step.container.declared.has(step.key)) return undefined;
  return rules.nesting === "words" ? "variable" : rules.isSpring ? "spring" : undefined;
}

/** A spread that adds a field would take five times the memory, for each key of a record. */
function withKeyFrom(entry: Entry, keyFrom: Entry["keyFrom"]): Entry {
  return entry.kind === "scalar"
    ? { kind: entry.kind, place: entry.place, value: entry.value, keyFrom }
    : { kind: entry.kind, place: entry.place, members: entry.members, keyFrom };
}

function conflictWith(other: Place, { origin }: Place): string {
  const { variable, path } = other.origin;
  if (variable !== undefined && variable !== origin.variable) return `the variable ${printable(variable)} sets it too`;
  if (path !== origin.path) return `another node, ${quote(path ?? "/")}, sets it too`;
  const line = lineOfPlace(other);
  return `two keys set it to different values${line === undefined ? "" : `, the other on line ${line}`}`;
}

function refuse(field: BoundField, place: Place, reason: string, { problems }: Context): void {
  if (problems.length < MAX_PROBLEMS) problems.push({ kind: "malformed", field: field.path, place, reason });
}

function ignore(field: BoundField, { ignored, budget }: Context): void {
  for (const each of field.stored()) {
    for (const place of each.places.length > 0 ? each.places : [each.via]) {
      // Deep in a recursive type, the path takes more memory than the value.
      budget.spend(Math.floor(each.depth / 16), place.origin.path ?? "/");
      ignored.push({ place: withoutRoute(place), field: each.path });
    }
  }
}

function byAge({ origin: a }: Place, { origin: b }: Place): number {
  return Number(a.zxid - b.zxid);
}
