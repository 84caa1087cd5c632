import type { $ZodType } from "zod/v4/core";
import type { NodeData } from "../../async/index.js";
import { ZkError } from "../../common/index.js";
import {
  type AllLimits,
  callbackFailed,
  type Entry,
  entryAt,
  freeze,
  type Ignored,
  isSame,
  isSameEntry,
  MAX_PROBLEMS,
  malformed,
  maskedInLogs,
  overlay,
  type Place,
  type Problem,
  plainValue,
  problemsOfInput,
  reviveBigints,
  Shape,
  tryParse,
  ValueBudget,
} from "../../shape/index.js";
import type { Layer, Layers } from "../layers.js";
import { type BoundLayer, bindLayer, readLayer } from "../sources/read-layer.js";
import { disagreements, inImportOrder } from "../spring/order.js";
import { PlaceholderResolver } from "../spring/resolver.js";
import { isSameNode, type Snapshot } from "../watch/snapshot.js";
import { blamed } from "./blame.js";
import { withFieldDefaults } from "./object-defaults.js";
import { revalidate } from "./revalidate.js";

/** What a config's layers add up to. A service, the registry, the command and the console all judge by this. */
export interface Evaluation {
  readonly type: $ZodType;
  /** Empty if, and only if, the config is valid. */
  readonly problems: readonly Problem[];
  /** The parsed config, if it is valid. It is frozen, and each part stays the same object until its input changes. */
  readonly value: unknown;
  /** The input of the type, with the place of each value. */
  readonly merged: Entry;
  /** What each layer sets, lowest first. */
  readonly entries: readonly Entry[];
  /** The nodes, keys and variables that set no field. */
  readonly ignored: readonly Ignored[];
  /** The places that placeholders read. */
  readonly referenced: ReadonlySet<Place>;
  /** The variables outside every prefix that Spring would have read for a placeholder. */
  readonly unreadVariables: ReadonlySet<string>;
}

type Merged = Omit<Evaluation, "value">;

const NOWHERE: Place = { parent: undefined, name: "", raw: {}, origin: { layer: "", path: undefined, zxid: 0n } };
const NOTHING_SET: Entry = { kind: "object", place: NOWHERE, members: new Map() };

/** Evaluates one snapshot after another. A layer is read again only if one of its nodes differs. */
export class Evaluator {
  readonly #type: $ZodType;
  readonly #layers: Layers;
  readonly #limits: AllLimits;
  readonly #lastReads = new Map<Layer, { readonly nodes: Snapshot; readonly bound: readonly BoundLayer[] }>();

  constructor(type: $ZodType, layers: Layers, limits: AllLimits) {
    this.#type = type;
    this.#layers = layers;
    this.#limits = limits;
  }

  /** It never throws. `lastGood` keeps unchanged values as they are, and tells which node used to set a missing one. */
  evaluate(snapshot: Snapshot, lastGood?: Evaluation): Evaluation {
    try {
      const bound = this.#read(snapshot);
      const merged = this.#merge(bound);
      const otherOrder = merged.problems.length === 0 ? inImportOrder(bound) : undefined;
      const doubts = otherOrder
        ? disagreements(Shape.of(this.#type), merged.merged, this.#merge(otherOrder).merged)
        : [];
      return this.#validate({ ...merged, problems: [...merged.problems, ...doubts] }, lastGood);
    } catch (thrown) {
      const error = thrown instanceof ZkError ? thrown : callbackFailed("/", "the zod type", thrown);
      return { ...this.#merge([]), value: undefined, problems: [{ ...malformed(error, NOWHERE), place: undefined }] };
    }
  }

  #read(snapshot: Snapshot): BoundLayer[] {
    const nodesOf = new Map<Layer | undefined, Map<string, NodeData | ZkError>>();
    for (const layer of this.#layers.all) nodesOf.set(layer, new Map());
    for (const [path, node] of snapshot) nodesOf.get(this.#layers.ownerOf(path))?.set(path, node);
    return this.#layers.all.flatMap((layer) => {
      const nodes = nodesOf.get(layer) as Snapshot;
      const last = this.#lastReads.get(layer);
      const bound =
        last && areSameNodes(last.nodes, nodes)
          ? last.bound
          : readLayer(this.#type, layer, nodes, this.#limits, { last: last?.bound[0]?.source });
      this.#lastReads.set(layer, { nodes, bound });
      return bound;
    });
  }

  #merge(unexpanded: readonly BoundLayer[]): Merged {
    const type = this.#type;
    const resolver = new PlaceholderResolver(type, this.#layers, unexpanded, this.#limits);
    const options = { budget: new ValueBudget(this.#limits, "placed"), expand: resolver.expand.bind(resolver) };
    const bound = unexpanded.map((each) =>
      each.hasPlaceholders && each.source ? bindLayer(type, each.layer, each.source, options) : each,
    );
    const entries = bound.flatMap(({ entry }) => entry ?? []);
    const problems = [...bound.flatMap((each) => each.problems), ...resolver.sharedSecrets(entries)];
    const merged = entries.reduce((below, above) => overlay(below, above, problems), NOTHING_SET);
    for (const problem of resolver.unresolved) {
      // A later layer overrides only some fields of an object, so what its text would have set may still be needed.
      const isObject = problem.field.reduce<Shape | undefined>(
        (shape, key) => shape?.member(String(key)),
        Shape.of(type),
      )?.isObject;
      if (isObject || entryAt(merged, problem.field)?.place.origin === problem.place?.origin) problems.push(problem);
    }
    const { referenced, ignoredVariables: unreadVariables } = resolver;
    return {
      type,
      problems,
      merged,
      entries,
      ignored: bound.flatMap((each) => each.ignored),
      referenced,
      unreadVariables,
    };
  }

  #validate(layers: Merged, lastGood: Evaluation | undefined): Evaluation {
    const { merged, problems } = layers;
    const type = withFieldDefaults(this.#type);
    if (problems.length === 0) {
      // Parsing equal input again would run function defaults and transforms, whose results may differ.
      if (lastGood && isSameEntry(merged, lastGood.merged)) return { ...layers, value: lastGood.value };
      const edited = lastGood && revalidate(type, merged, lastGood.merged, lastGood.value);
      const parsed = edited ?? tryParse(type, inputOf(layers));
      if (parsed) {
        const { value, comparable } = edited ? { value: edited.data, comparable: false } : freeze(parsed.data);
        const isUnchanged = comparable && lastGood && isSame(value, lastGood.value);
        return { ...layers, value: isUnchanged ? lastGood.value : maskedInLogs(this.#type, value) };
      }
    }
    // The binder has given up, so what it left out would seem to be missing.
    if (problems.length >= MAX_PROBLEMS) return { ...layers, value: undefined };
    // A field that has a problem already has no value, so what the type says of it is no news.
    const known = new Set(
      problems.filter(({ field }) => entryAt(merged, field)?.kind === "scalar").map(({ field }) => field.join("\0")),
    );
    const isNews = ({ field }: Problem): boolean =>
      !field.some((_, depth) => known.has(field.slice(0, depth + 1).join("\0")));
    const ofInput = problemsOfInput(type, inputOf(layers)).filter(isNews);
    const all = [...problems, ...ofInput.map((problem) => blamed(problem, layers, this.#layers, lastGood?.merged))];
    // Only a type that answers differently each time can refuse an input and then name no problem.
    if (all.length === 0) all.push({ kind: "invalid", field: [], place: undefined, reason: "the zod type refuses it" });
    return { ...layers, value: undefined, problems: all };
  }
}

/** The merged layers as the type gets them. */
export function inputOf({ type, merged }: Pick<Evaluation, "type" | "merged">): unknown {
  return reviveBigints(withFieldDefaults(type), plainValue(merged));
}

function areSameNodes(a: Snapshot, b: Snapshot): boolean {
  if (a.size !== b.size) return false;
  for (const [path, node] of b) if (!isSameNode(a.get(path), node)) return false;
  return true;
}
