import { invalidData, quote, ZkError } from "../../common/index.js";
import {
  type AllLimits,
  isPlainObject,
  MAX_PROFILES,
  namesOfPlace,
  own,
  type Place,
  type Source,
} from "../../shape/index.js";
import { Expander } from "./placeholders.js";
import { matchesProfiles } from "./profiles.js";
import { Properties, textOfPlace } from "./properties.js";

const ON_PROFILE = "spring.config.activate.on-profile";
/** Before Spring Boot 2.4, this key named the profiles of a section. */
const OLD_ON_PROFILE = "spring.profiles";

/** The sections of a Spring document that apply, lowest first, without the keys that say so. */
export function activeSections(sections: readonly Source[], given: readonly string[], limits: AllLimits): Source[] {
  const expander = new Expander<never>(limits);
  const read = sections.map((source) => {
    const properties = new Properties(source);
    const path = source.origin.path ?? "/";
    if (properties.find("spring.config.activate.on-cloud-platform")) {
      throw invalidData(path, "a section has on-cloud-platform, which is not supported: use on-profile");
    }
    return {
      source,
      path,
      properties,
      conditions: [ON_PROFILE, OLD_ON_PROFILE].flatMap((name) => properties.list(name)),
    };
  });
  const plain = read.filter(({ conditions }) => conditions.length === 0);
  const listOf = (name: string): string[] =>
    itemsOf(
      plain.map(({ properties }) => properties.list(name)).findLast((places) => places.length > 0) ?? [],
      expander,
    );

  const active = new Set([
    ...(given.length > 0 ? given : listOf("spring.profiles.active")),
    ...listOf("spring.profiles.include"),
  ]);
  if (active.size === 0) for (const profile of listOf("spring.profiles.default")) active.add(profile);
  if (active.size === 0) active.add("default");
  for (const profile of active) {
    checkProfileCount(active.size, read[0]?.path ?? "/");
    for (const member of listOf(`spring.profiles.group.${profile}`)) active.add(member);
  }

  return read.flatMap(({ source, path, conditions }) => {
    const expressions = itemsOf(conditions, expander);
    const matches = expressions.map((expression) => matchesProfiles(expression, active, path));
    if (matches.length > 0 && !matches.includes(true)) return [];
    const names = conditions.map((place) =>
      namesOfPlace(Array.isArray(place.parent?.raw) ? (place.parent as Place) : place),
    );
    return { ...source, raw: names.reduce(without, source.raw) };
  });
}

/** The profiles decide which values there are, so a placeholder among them can only take its default. */
function itemsOf(places: readonly Place[], expander: Expander<never>): string[] {
  return places.flatMap((place) => {
    const path = place.origin.path ?? "/";
    const items = expander.expand(textOfPlace(place) ?? "", () => ({}), path).text.split(",", MAX_PROFILES + 1);
    checkProfileCount(Math.max(items.length, places.length), path);
    return items.flatMap((item) => item.trim() || []);
  });
}

function checkProfileCount(count: number, path: string): void {
  if (count <= MAX_PROFILES) return;
  const message = `The data at ${quote(path)} names more profiles than the limit of ${MAX_PROFILES}`;
  throw new ZkError("TOO_LARGE", message, { path });
}

/** A mapping without one nested key, and without the mappings that this leaves empty. */
function without(raw: unknown, [name = "", ...deeper]: readonly string[]): unknown {
  if (!isPlainObject(raw) || !Object.hasOwn(raw, name)) return raw;
  const { [name]: _, ...others } = raw;
  const rest = deeper.length > 0 ? without(own(raw, name), deeper) : {};
  return isPlainObject(rest) && Object.keys(rest).length === 0 ? others : { ...raw, [name]: rest };
}
