import { invalidData, quote } from "../../common/index.js";
import { DEFAULT_LIMITS, tooDeep } from "../limits.js";
import { isIndex, type Shape } from "../shape.js";
import { normalName, type Part, partsOfName, unquoted } from "./names.js";
import { isDocument, type Rules } from "./rules.js";

/** One member on the way from a name to its field. */
export interface Step {
  readonly key: string;
  /** The member's type, unless the container has no such member. */
  readonly shape: Shape | undefined;
  readonly container: Shape | undefined;
  /** Where the key's spelling ends in the name. */
  readonly end: number;
  /** Whether the name spells a field otherwise than the type does. */
  readonly isRelaxed?: boolean;
  /** Whether the name gives the key in brackets. */
  readonly isQuoted?: boolean;
  /** Whether the key is the index of a list's item. */
  readonly isItem?: boolean;
}

export type Route = readonly Step[];

/** A stored name, and what its meaning depends on. */
export interface Named {
  readonly name: string;
  readonly rules: Rules;
  /** The node that errors name. */
  readonly path: string;
  readonly maxDepth?: number;
  /** What its value is: a mapping, a list or a directory; a scalar, which is the default; or JSON or `null`. */
  readonly holds?: "members" | "scalar" | "either";
  /** Whether a name beside it holds a value other than a mapping. */
  readonly holdsValue?: (name: string) => boolean;
}

/** The members that other names have set. */
export interface SetMembers {
  readonly members?: ReadonlyMap<string, SetMembers> | undefined;
}

/** A step, and the index of the part after it. */
type Advance = readonly [step: Step, next: number];

/** The way from a name such as `max-size`, `server.port`, `hosts[0]` or `level[org.example]` to its field, if it has one. */
export function findRoute(shape: Shape | undefined, named: Named): Route | undefined {
  const { name, rules } = named;
  if (rules.nesting === "words" && name.endsWith("_")) return undefined;
  const isLiteral = shape?.declared.has(name) || (rules.nesting === "mapping" && rules.spelling === "exact");
  if (!isLiteral || rules.nesting === "words") return shape && new RouteSearch(named).find(shape);
  const member = shape?.member(name);
  return member && [{ key: name, shape: member, container: shape, end: name.length }];
}

/** For a name that `findRoute` refuses: the way into the deepest object that it concerns, and its key there. */
export function nearestRoute(shape: Shape | undefined, named: Named, set?: SetMembers): Route {
  if (named.rules.nesting === "words") return [{ key: named.name, shape: undefined, container: shape, end: 0 }];
  return new RouteSearch(named).nearest(shape, 0, set);
}

/** The field that nested names lead to, as far as the type knows it. */
export function routeOfNames(root: Shape, names: readonly string[], rules: Rules, path: string): Route {
  const route: Step[] = [];
  for (const [index, name] of names.entries()) {
    const shape = index === 0 ? root : route.at(-1)?.shape;
    const named: Named = { name, rules, path, holds: index < names.length - 1 ? "members" : "either" };
    route.push(...(findRoute(shape, named) ?? nearestRoute(shape, named)));
  }
  return route;
}

class RouteSearch {
  readonly #named: Named;
  readonly #rules: Rules;
  readonly #parts: readonly Part[];
  /** Spares a recursive type from trying the same rest of the name twice. */
  #deadEnds: Map<Shape, Set<number>> | undefined;

  constructor(named: Named) {
    const { name, rules, path, maxDepth = DEFAULT_LIMITS.maxDepth } = named;
    // Dots in a record's key do not nest, so a low `maxDepth` must not refuse them.
    const limit = Math.max(maxDepth, DEFAULT_LIMITS.maxDepth) + 1;
    const isWhole = rules.nesting === "mapping" && rules.spelling === "exact";
    const parts = isWhole ? [] : partsOfName(name, rules, limit);
    if (parts.length > limit && rules.nesting === "dots") throw tooDeep(path, maxDepth);
    this.#named = named;
    this.#rules = rules;
    this.#parts = parts.length > 0 && parts.length <= limit ? parts : [{ text: name, start: 0, end: name.length }];
  }

  find(shape: Shape): Route | undefined {
    const { name, rules, holds = "scalar" } = this.#named;
    const { open } = shape;
    const hasWholeNames = rules.nesting === "mapping" || (rules.nesting === "tree" && !rules.isSpring);
    if (!hasWholeNames || !open || (holds === "scalar" && !open.takesScalar) || name === "__proto__")
      return this.#from(shape, 0);
    const key = rules.springNames && !shape.isAny ? unquoted(name) : name;
    const whole = [{ key, shape: shape.member(key), container: shape, end: name.length, isQuoted: key !== name }];
    if (shape.declared.size === 0 || (!rules.springNames && shape.keeps(name))) return whole;
    const route = this.#first(this.#declared(shape, 0));
    // Brackets that give no item are more likely a part of a key that the catchall is meant to keep.
    return !route || (name.includes("[") && key === name && !route.some((step) => step.isItem)) ? whole : route;
  }

  nearest(shape: Shape | undefined, from: number, set: SetMembers | undefined): Route {
    const rules = this.#rules;
    const last = this.#parts.length;
    const isSet = ([{ key }]: Advance): boolean => set?.members?.has(key) === true;
    const mayEnter = (advance: Advance): boolean => {
      const [{ shape: member, isItem }, next] = advance;
      // In JSON, what cannot be a field's value is not that field's, unless it has the exact name.
      const isJson = rules.nesting === "mapping" && !rules.springNames;
      if (next === last) return !isJson || !advance[0].isRelaxed;
      if (!member?.takesMembers || this.#isBesideValue(advance)) return false;
      if (!member.isObject && !member.isAny && !isIndex(this.#textOf(next, next + 1))) return false;
      // A key that sets nothing must not make an optional object appear.
      return isItem || isSet(advance) || member.isStrict || rules.spelling === "exact" || !member.isOptional;
    };
    const open: Advance[] = [];
    if (shape) this.#firstOpen(shape, from, (advance) => void open.push(advance));
    const nestsUnknown = rules.nesting === "dots" && !shape?.declared.has(this.#textOf(from, from + 1));
    const first = this.#advance(shape, this.#textOf(from, from + 1), from, from + 1);
    const [step, next] =
      (shape && this.#declared(shape, from).flat().find(mayEnter)) ??
      open.findLast(isSet) ??
      open.find(mayEnter) ??
      (nestsUnknown && !first[0].shape && !this.#isBesideValue(first) ? first : undefined) ??
      this.#advance(shape, this.#textOf(from, last, true), from, last);
    return next === last ? [step] : [step, ...this.nearest(step.shape, next, set?.members?.get(step.key))];
  }

  #from(shape: Shape, from: number): Route | undefined {
    if (this.#deadEnds?.get(shape)?.has(from)) return undefined;
    const route =
      this.#first(this.#declared(shape, from)) ?? this.#firstOpen(shape, from, (each) => this.#through(each));
    if (route) return route;
    this.#deadEnds ??= new Map();
    this.#deadEnds.set(shape, (this.#deadEnds.get(shape) ?? new Set<number>()).add(from));
    return undefined;
  }

  /** The route through the first group of steps that has one. Steps of one group are equally good readings. */
  #first(groups: readonly (readonly Advance[])[]): Route | undefined {
    for (const group of groups) {
      let route: Route | undefined;
      for (const advance of group) {
        const other = this.#through(advance);
        if (!route || !other) {
          route ??= other;
          continue;
        }
        const both = [route, other].map((each) => quote(each.map(({ key }) => key).join("."))).join(" and ");
        const advice =
          this.#rules.nesting === "words" ? ": put two underscores between fields, and none within one" : "";
        throw invalidData(this.#named.path, `a name fits both the fields ${both}${advice}`);
      }
      if (route) return route;
    }
    return undefined;
  }

  #through(advance: Advance): Route | undefined {
    const [step, next] = advance;
    const { shape, container, key } = step;
    if (!shape) return undefined;
    // To Spring, `hosts[]=a,b` is the whole list.
    const { name, rules } = this.#named;
    if (shape.isList && !shape.isObject && rules.springNames && name.slice(step.end) === "[]")
      return [{ ...step, end: name.length }];
    if (next < this.#parts.length) {
      const rest = shape.takesMembers && !this.#isBesideValue(advance) ? this.#from(shape, next) : undefined;
      return rest && [step, ...rest];
    }
    const isField = step.isItem || container?.declared.has(key);
    const takesText = shape.takesScalar || shape.isList || shape.declared.has("");
    const { holds = "scalar" } = this.#named;
    // In properties, JSON under an unknown field of a record's entry must not make an entry of its own.
    const mayHoldMembers = holds === "members" || (holds === "either" && (rules.nesting !== "dots" || step.isQuoted));
    const fits = isField ? holds !== "members" || shape.takesMembers : mayHoldMembers || takesText;
    return fits ? [step] : undefined;
  }

  /** After `a=1`, where `a` may hold that value, `a.b` is no member of `a`. */
  #isBesideValue([{ shape, end }]: Advance): boolean {
    const keepsValue = !shape || shape.takesScalar || !this.#rules.springNames;
    return keepsValue && this.#named.holdsValue?.(this.#named.name.slice(0, end)) === true;
  }

  /** The items and fields that the parts at `from` may spell. A field's own name may have dots, so long ones are first. */
  #declared(shape: Shape, from: number): Advance[][] {
    const rules = this.#rules;
    const part = this.#parts[from] as Part;
    const item = shape.isList && isIndex(part.text) ? [[this.#advance(shape, part.text, from, from + 1)]] : [];
    if (shape.declared.size === 0 || (from === 0 && part.isBracketed && !rules.springNames)) return item;
    const isVariable = rules.nesting === "words";
    const groups: Advance[][] = [];
    for (let to = Math.min(this.#keyEnd(from), from + (isVariable ? 64 : shape.maxParts)); to > from; to--) {
      const text = this.#textOf(from, to);
      if (shape.declared.has(text) && !isVariable) {
        groups.push([this.#advance(shape, text, from, to)]);
        continue;
      }
      const mayDiffer = rules.spelling !== "exact" && (rules.springNames || isVariable || !shape.keeps(text));
      const keys = (mayDiffer ? shape.keysLike(text) : []).filter(
        (key) => normalName(key, rules) === normalName(text, rules),
      );
      groups.push(keys.map((key) => this.#advance(shape, key, from, to, true)));
    }
    // An underscore may end a field's name or lie inside it, so no length is better than another.
    return isVariable ? [...item, groups.toReversed().flat()] : [...item, ...groups];
  }

  /** Tries the keys of a record or a catchall that the parts at `from` may spell, the shortest first. */
  #firstOpen(shape: Shape, from: number, attempt: (advance: Advance) => Route | undefined): Route | undefined {
    const { open } = shape;
    if (!open) return undefined;
    const end = this.#keyEnd(from);
    const isVariable = this.#rules.nesting === "words";
    const isWhole =
      (!open.takesMembers && !shape.isLoose) || (isVariable && (open.takesScalar || end < this.#parts.length));
    for (let to = isWhole ? end : from + 1; to <= end; to++) {
      const text = this.#textOf(from, to);
      if (to < end && shape.declared.has(text)) continue;
      const advance = this.#advance(
        shape,
        isVariable && text === text.toUpperCase() ? text.toLowerCase() : text,
        from,
        to,
      );
      const route = attempt(advance);
      if (route) return route;
      if (to < end && (this.#parts[from]?.isBracketed || this.#isBesideValue(advance))) to = end - 1;
    }
    return undefined;
  }

  #advance(container: Shape | undefined, key: string, from: number, to: number, isRelaxed = false): Advance {
    const { end, isBracketed } = this.#parts[to - 1] as Part;
    const isQuoted = to === from + 1 && isBracketed === true && key === this.#parts[from]?.text;
    // A mapping with the keys 0 and 1 is no list, and where the type takes both, only brackets tell an item.
    const isMappingKey = this.#rules.nesting === "mapping" && from === 0;
    const isBareItem = container?.isList && !isMappingKey && !(container.isObject && isDocument(this.#rules));
    const isItem = isIndex(key) && (isBareItem || (isQuoted && (!container || container.isList || container.isAny)));
    return [{ key, shape: container?.member(key), container, end, isRelaxed, isQuoted, isItem }, to];
  }

  /** The index after the last part that one key may have. */
  #keyEnd(from: number): number {
    if (this.#rules.nesting !== "words") return this.#parts.length;
    return this.#parts.findIndex((part, index) => index >= from && part.endsKey) + 1 || this.#parts.length;
  }

  /** The name from one part up to another. A single part loses its brackets, unless it is wanted as it is stored. */
  #textOf(from: number, to: number, isAsStored = false): string {
    const first = this.#parts[from] as Part;
    if (to === from + 1 && !(isAsStored && from === 0)) return first.text;
    return this.#named.name.slice(first.start, this.#parts[to - 1]?.end);
  }
}
