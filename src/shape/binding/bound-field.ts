import type { ValueBudget } from "../limits.js";
import type { FieldPath } from "../problems.js";
import type { Shape } from "../shape.js";
import type { Entry, Place } from "./entries.js";
import type { Route, Step } from "./routes.js";

/** A place, with the way from its name to its field. */
export interface RoutedPlace extends Place {
  readonly route: Route;
  /** Where a name goes on with the key of the mapping around it: that key, and the name that was bound. */
  readonly prefix?: string;
  readonly fullName?: string;
}

/** A place at the end of `route`. */
export function routed(place: Omit<RoutedPlace, "route">, route: Route): RoutedPlace {
  const { parent, name, raw, origin, prefix, fullName } = place;
  if (prefix === undefined) return { parent, name, raw, origin, route };
  return { parent, name, raw, origin, route, prefix, fullName };
}

/** A config keeps the place of each value, and the route would take most of that memory. */
export function withoutRoute(place: RoutedPlace): Place {
  const { parent, name, raw, origin, route } = place;
  return route.length === 0 ? place : { parent, name, raw, origin };
}

const NO_PLACES: readonly RoutedPlace[] = [];

/** One field of a document, with the stored names that set it. A write goes back to those names. */
export class BoundField {
  readonly parent: BoundField | undefined;
  /** The step from the parent. The top of a document has none, and neither has JSON inside a text. */
  readonly step: Step | undefined;
  readonly depth: number;
  /** The first name that led to this field, or through it. */
  readonly via: RoutedPlace;
  /** The names that end here. */
  places: readonly RoutedPlace[] = NO_PLACES;
  members: Map<string, BoundField> | undefined;
  /** Whether a name that is spelled as the type has it sets this field. */
  isExact = false;
  /** Whether only one name can reach it. Below the top, that is a `Branch` whose inside is not gathered yet. */
  isAlone = false;
  /** Whether dots give its members, as in properties, and not mappings. Only the top of a document says so. */
  isFlat = false;
  shape: Shape | undefined;
  /** Its value, unless it sets nothing. */
  entry: Entry | undefined;
  /** The items, if one name holds the whole list. */
  items: BoundField[] | undefined;
  /** What JSON or commas gave, if one text holds the whole value. */
  parsed: BoundField | undefined;
  /** The names among `places` that have no part in `entry`. */
  idle: RoutedPlace[] | undefined;

  constructor(via: RoutedPlace, parent?: BoundField, step?: Step) {
    this.via = via;
    this.parent = parent;
    this.step = step;
    this.depth = (parent?.depth ?? 0) + (step ? 1 : 0);
  }

  get path(): FieldPath {
    const keys: PropertyKey[] = [];
    for (let field: BoundField | undefined = this; field; field = field.parent) {
      if (field.step) keys.push(field.step.isItem ? Number(field.step.key) : field.step.key);
    }
    return keys.toReversed();
  }

  addPlace(place: RoutedPlace): void {
    // Nearly every field has one name, and an array that grows reserves room for seventeen.
    if (this.places === NO_PLACES) this.places = [place];
    else (this.places as RoutedPlace[]).push(place);
  }

  /** The field at the end of a place's route. It is made if it is new. */
  enter(place: RoutedPlace, budget: ValueBudget): BoundField {
    let field: BoundField = this;
    for (const step of place.route) {
      const parent = field;
      // An object that only dots make has no name of its own by which it was counted.
      if (!parent.members && parent.places.length === 0) budget.spend(2, place.origin.path ?? "/");
      parent.members ??= new Map();
      const known = parent.members.get(step.key);
      field = known ?? new BoundField(place, parent, step);
      if (!known) parent.members.set(step.key, field);
    }
    return field;
  }

  find(route: Route): BoundField | undefined {
    return route.reduce<BoundField | undefined>((parent, { key }) => parent?.members?.get(key), this);
  }

  /** This field if a name ends here, or else the nearest such fields below it. */
  stored(): BoundField[] {
    return this.places.length > 0 || this.isAlone
      ? [this]
      : [...(this.members?.values() ?? [])].flatMap((member) => member.stored());
  }
}
