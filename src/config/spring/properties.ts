import {
  Branch,
  formatText,
  isPlainObject,
  normalName,
  type Place,
  PlainScalar,
  type Rules,
  rawMembersOf,
  type Source,
} from "../../shape/index.js";
import { Variable } from "../sources/environment.js";
import { isVariableName } from "./placeholders.js";

/** The members of one mapping, list or directory. */
interface Members {
  readonly spelling: Rules["spelling"];
  /** Each with its stored name and its position, by the normal spelling of that name. */
  readonly byName: ReadonlyMap<string, readonly Member[]>;
  /** The lengths that those spellings have. */
  readonly lengths: ReadonlySet<number>;
}

type Member = readonly [name: string, raw: unknown, position: number];

/** A subtree that an edit leaves alone stays the same object, and so is not indexed again. */
const knownMembers = new WeakMap<object, Members>();

/** The values of a source by the names that Spring gives them, such as `db.host`, whether or not a type has them. */
export class Properties {
  readonly #rules: Rules;
  readonly #top: Place;

  constructor({ raw, rules, origin }: Source) {
    this.#rules = rules;
    this.#top = { parent: undefined, name: "", raw, origin };
  }

  /** Of two spellings of a name, the later one counts. */
  find(name: string): Place | undefined {
    const isVariable = this.#rules.nesting === "words";
    const isNamed = ({ name: stored }: Place): boolean => isVariable || !isVariableName(name) || stored === name;
    // A variable goes by its whole name too.
    const whole = isVariable ? this.#below(this.#top, wholeName(name)) : [];
    const places = whole.length > 0 ? whole : this.#below(this.#top, normalName(name, this.#rules));
    return places.findLast((place) => isNamed(place) && (Array.isArray(place.raw) || textOfPlace(place) !== undefined));
  }

  /** The items of a list, or the one text that holds them. */
  list(name: string): Place[] {
    const whole = this.find(name);
    if (whole && !Array.isArray(whole.raw)) return [whole];
    const items: Place[] = [];
    for (let item = this.find(`${name}[0]`); item; item = this.find(`${name}[${items.length}]`)) items.push(item);
    return items;
  }

  /** The places inside `parent` whose names, joined by dots, are spelled `normal`. They come in stored order. */
  #below(parent: Place, normal: string): Place[] {
    const { raw: container } = parent;
    if (normal === "" || !(container instanceof Branch || Array.isArray(container) || isPlainObject(container)))
      return [];
    const { byName, lengths } = this.#membersOf(container, parent === this.#top);
    const starts = [...lengths].filter((length) => length === 0 || length === normal.length || normal[length] === ".");
    return starts
      .flatMap((length) => (byName.get(normal.slice(0, length)) ?? []).map((member) => ({ length, member })))
      .sort((a, b) => a.member[2] - b.member[2])
      .flatMap(({ length, member: [name, raw] }) => {
        const place = { parent, name, raw, origin: raw instanceof Branch ? raw.origin : parent.origin };
        return length === normal.length ? place : this.#below(place, normal.slice(length && length + 1));
      });
  }

  #membersOf(container: object, isTop: boolean): Members {
    const rules = this.#rules;
    const known = knownMembers.get(container);
    if (known?.spelling === rules.spelling) return known;
    const byName = new Map<string, Member[]>();
    for (const [position, [name, raw]] of rawMembersOf(container).entries()) {
      if (raw instanceof Variable && raw.isServiceLink) continue;
      // Below the top, a name in brackets has its dot already.
      const normal = normalName(name, rules).slice(
        !isTop && rules.spelling !== "letters" && /^\[[^[\]]+\]/.test(name) ? 1 : 0,
      );
      for (const key of raw instanceof Variable ? [normal, wholeName(raw.origin.variable ?? name)] : [normal]) {
        if (!byName.get(key)?.push([name, raw, position])) byName.set(key, [[name, raw, position]]);
      }
    }
    const members = {
      spelling: rules.spelling,
      byName,
      lengths: new Set(Array.from(byName.keys(), (key) => key.length)),
    };
    knownMembers.set(container, members);
    return members;
  }
}

/** No normal spelling of a variable's name has this sign. */
function wholeName(variable: string): string {
  return `$${variable}`;
}

/** The text of a single value, or of a list of them. Throws if its node cannot be read. */
export function textOfPlace({ raw }: Pick<Place, "raw">): string | undefined {
  if (raw instanceof Branch) return raw.text?.replace(/\r?\n$/, "");
  if (raw instanceof PlainScalar) return raw.value === null ? "" : raw.text;
  if (raw === undefined || isPlainObject(raw)) return undefined;
  if (!Array.isArray(raw)) return raw instanceof Date ? formatText(raw) : String(raw ?? "");
  const items = raw.map((item) => (Array.isArray(item) ? undefined : textOfPlace({ raw: item })));
  return items.includes(undefined) ? undefined : items.join(",");
}
