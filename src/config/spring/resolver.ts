import type { $ZodType } from "zod/v4/core";
import { invalidData, printable, type ZkError } from "../../common/index.js";
import {
  type AllLimits,
  Branch,
  type Entry,
  entryAt,
  type FieldPath,
  fieldName,
  findRoute,
  holdsSecrets,
  isSame,
  isSecretField,
  malformed,
  maskKeys,
  namesOfPlace,
  normalName,
  type Place,
  type Problem,
  plainValue,
  type Route,
  RULES,
  routeOfNames,
  Shape,
  type Source,
  typeAt,
  withSpring,
} from "../../shape/index.js";
import type { Layers } from "../layers.js";
import { variableName } from "../sources/environment.js";
import type { BoundLayer } from "../sources/read-layer.js";
import { Expander, isVariableName, type Property } from "./placeholders.js";
import { Properties, textOfPlace } from "./properties.js";
import { randomValue } from "./random.js";

const NAME_RULES = withSpring(RULES.properties);

/** The value of a placeholder's name. */
interface Found {
  readonly text: string;
  readonly isTemplate: boolean;
  readonly place?: Place;
  /** The field that the value sets, or is a part of, if the type has one. */
  readonly field?: FieldPath | undefined;
}

/** What a name, in its normal spelling, stands for. Without a value, it may still be a field's. */
interface Lookup {
  readonly name: string;
  readonly found: Found | undefined;
  readonly field: FieldPath | undefined;
}

/** A text that has read values for which no type says whether they are secret. */
interface UntypedRead {
  readonly place: Place;
  readonly field: FieldPath;
  readonly text: string;
  /** The text of each such value, by its name. */
  readonly sources: readonly (readonly [name: string, text: string])[];
}

/** A process draws each random value once, so that neither an edit nor the end of an outage changes it. */
const randoms = new Map<string, string>();

/** Resolves the placeholders of one evaluation against all its layers, the last one first. */
export class PlaceholderResolver {
  /** The places that placeholders have read. The config uses them, though the type may have no field for them. */
  readonly referenced: Set<Place> = new Set();
  /** Variables that are set and that Spring would read for a placeholder, which took its default. */
  readonly ignoredVariables: Set<string> = new Set();
  /** The texts with a placeholder that has no value. Each is a problem only if no later layer overrides it. */
  readonly unresolved: Problem[] = [];
  readonly #lookups = new Map<string, Lookup>();
  readonly #expanded = new Map<unknown, { readonly target: FieldPath; readonly text: string | undefined }>();
  readonly #expander: Expander<Lookup>;
  readonly #untypedReads: UntypedRead[] = [];

  constructor(
    private readonly type: $ZodType,
    private readonly layers: Layers,
    private readonly bound: readonly BoundLayer[],
    limits: AllLimits,
  ) {
    this.#expander = new Expander(limits);
  }

  /** The text that sets `target`, without its placeholders. Throws if a secret would reach a public field. */
  expand(text: string, target: FieldPath, place: Place): string | undefined {
    // The binder asks twice for a node whose neighbour has changed.
    const earlier = this.#expanded.get(place.raw);
    if (earlier && isSame(earlier.target, target)) return earlier.text;
    const path = place.origin.path ?? "/";
    const lookup = (name: string, hasDefault: boolean): Property<Lookup> =>
      this.#property(name, hasDefault, target, path);
    const { text: expanded, notes, missing } = this.#expander.expand(text, lookup, path);
    const untyped: [string, string][] = [];
    for (const { name, found, field } of notes) {
      if (field) this.#checkSecrecy(field, target, path);
      else if (found?.place) untyped.push([found.place.origin.variable ?? name, found.text]);
    }
    if (missing) this.unresolved.push({ kind: "missing", field: target, place, reason: missing, isPlaceholder: true });
    else if (untyped.length > 0) this.#untypedReads.push({ place, field: target, text: expanded, sources: untyped });
    const result = missing ? undefined : expanded;
    if (place.raw instanceof Branch) this.#expanded.set(place.raw, { target, text: result });
    return result;
  }

  #property(name: string, hasDefault: boolean, target: FieldPath, path: string): Property<Lookup> {
    const known = this.#lookups.get(name) ?? this.#lookUp(name, path);
    this.#lookups.set(name, known);
    const { found, field } = known;
    const mayBeSecret = holdsSecrets(this.type) && (field ? this.#isSecret(field) : found?.place !== undefined);
    const note = mayBeSecret ? known : undefined;
    if (found?.place) this.referenced.add(found.place);
    if (found) return { text: found.text, isTemplate: found.isTemplate, note };
    const random = name.startsWith("random.") ? this.#random(name, target, path) : undefined;
    if (random !== undefined) return { text: random, isVolatile: true, note };
    const variable = [name, variableName([name])].find((candidate) => this.layers.variableNames.has(candidate));
    if (!hasDefault || variable === name) return { missing: whyUnresolved(variable), note };
    if (variable !== undefined) this.ignoredVariables.add(variable);
    return { note };
  }

  #random(name: string, target: FieldPath, path: string): string | undefined {
    // No two tenants may draw the same secret in layers of their own.
    const layer = this.layers.layerAt(path);
    const key = JSON.stringify([name, target, layer?.declared.isResolved() === false && layer.path]);
    const value = randoms.get(key) ?? randomValue(name);
    if (value !== undefined) randoms.set(key, value);
    return value;
  }

  /** The public fields that read a property or variable from which a secret field has its whole value. */
  sharedSecrets(entries: readonly Entry[]): Problem[] {
    if (!holdsSecrets(this.type)) return [];
    const secrets = new Map<string, FieldPath>();
    const visit = (entry: Entry | undefined, field: FieldPath, read: UntypedRead): void => {
      for (const [key, member] of entry?.members ?? []) visit(member, [...field, key], read);
      if (!entry || !isSecretField(this.type, field)) return;
      const whole = field === read.field ? read.text : textOfPlace({ raw: plainValue(entry) });
      for (const [name, text] of read.sources)
        if (text !== "" && text.trim() === whole?.trim()) secrets.set(name, field);
    };
    for (const read of this.#untypedReads)
      for (const entry of entries) visit(entryAt(entry, read.field), read.field, read);
    return this.#untypedReads.flatMap((read) => {
      const secret = read.sources.map(([name]) => secrets.get(name)).find(Boolean);
      // A text that holds the secret's own field, as JSON may, is not a second reader.
      const holdsIt = read.field.every((key, depth) => String(key) === String(secret?.[depth]));
      if (!secret || holdsIt || isSecretField(this.type, read.field)) return [];
      return malformed(this.#secretCopied(secret, read.field, "/"), read.place, read.field);
    });
  }

  #lookUp(name: string, path: string): Lookup {
    const route = this.#routeOf(name, path);
    const normal = normalName(name, NAME_RULES);
    const settings = [...this.layers.stored.values()].flatMap(({ spring }) => spring ?? []);
    const profiles = settings.findLast((spring) => spring.profiles.length > 0)?.profiles;
    const applicationName = settings.findLast((spring) => spring.name)?.name;
    // The given profiles win over stored ones, as they do from Spring's command line.
    let found: Found | undefined =
      normal === "spring.profiles.active" && profiles ? { text: profiles.join(","), isTemplate: false } : undefined;
    for (const layer of this.bound.toReversed()) found ??= this.#findIn(layer, name, route);
    if (normal === "spring.application.name" && applicationName) found ??= { text: applicationName, isTemplate: false };
    return { name: normal, found, field: found ? found.field : route?.map(({ key }) => key) };
  }

  #routeOf(name: string, path: string): Route | undefined {
    const root = Shape.of(this.type);
    if (isVariableName(name) && !root.declared.has(name)) return undefined;
    return findRoute(root, { name, rules: NAME_RULES, path });
  }

  #findIn({ source, entry }: BoundLayer, name: string, route: Route | undefined): Found | undefined {
    if (!source) return undefined;
    const isTemplate = source.rules.isSpring;
    const field = route?.map(({ key }) => key);
    const member = field && entryAt(entry, field);
    const text = member?.kind === "object" ? undefined : member && textOfPlace({ raw: plainValue(member) });
    const ofField = member && text !== undefined ? { text, isTemplate, place: member.place, field } : undefined;
    // For a declared field only its value counts, and no key or variable that the layer passes over.
    const last = route?.at(-1);
    if (!isTemplate && (ofField || last?.container?.declared.has(last.key))) return ofField;
    const place = new Properties(source).find(name);
    const stored = place && textOfPlace(place);
    return place && stored !== undefined
      ? { text: stored, isTemplate, place, field: this.#fieldOf(source, place) }
      : ofField;
  }

  /** A name below a field that is no object, such as a node under a secret's own, counts as a part of that field. */
  #fieldOf({ rules }: Source, place: Place): FieldPath | undefined {
    const route = routeOfNames(Shape.of(this.type), namesOfPlace(place), rules, place.origin.path ?? "/");
    const known = route.filter(({ shape }) => shape);
    const isField = known.length === route.length || known.at(-1)?.shape?.isObject === false;
    return isField ? known.map(({ key }) => key) : undefined;
  }

  #isSecret(field: FieldPath): boolean {
    const type = typeAt(this.type, field);
    return isSecretField(this.type, field) || (type !== undefined && holdsSecrets(type));
  }

  #checkSecrecy(secret: FieldPath, target: FieldPath, path: string): void {
    if (!isSecretField(this.type, target)) throw this.#secretCopied(secret, target, path);
  }

  #secretCopied(secret: FieldPath, target: FieldPath, path: string): ZkError {
    const [from, to] = [secret, target].map((field) => fieldName(maskKeys(this.type, field)));
    return invalidData(path, `a placeholder would copy a secret from ${from} to a public field: mark ${to} secret too`);
  }
}

/** It does not quote the placeholder, which may be a part of a password. */
function whyUnresolved(variable: string | undefined): string {
  return variable === undefined
    ? "no layer has a value for a placeholder: set one, give it a default, or put a backslash before it to keep it as text"
    : `a placeholder names the variable ${printable(variable)}, which is set but under the prefix of no env layer`;
}
