import type { $ZodType } from "zod/v4/core";
import { ZkError } from "../../common/index.js";
import {
  type AllLimits,
  callbackFailed,
  type Entry,
  entryAt,
  freeze,
  type Ignored,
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
import { byLayer, NO_NODES, type NodesByLayer, type Snapshot } from "../watch/snapshot.js";
import { blamed } from "./blame.js";
import { withFieldDefaults } from "./object-defaults.js";
import { revalidate } from "./revalidate.js";
import { withSameParts } from "./same-parts.js";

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

/** What an evaluation needs of the one before. */
export type LastGood = Pick<Evaluation, "merged" | "value">;

/** The layers of one config, lowest first, and for each the nodes that it has. */
export interface Stack {
  readonly layers: readonly Layer[];
  readonly nodes: readonly Snapshot[];
}

/** A layer as it was read. */
interface LayerRead {
  readonly layer: Layer;
  readonly nodes: Snapshot;
  readonly bound: readonly BoundLayer[];
}

/** Evaluates the configs of one spec, one state after another. A layer is read again only for another snapshot. */
export class Evaluator {
  readonly #type: $ZodType;
  readonly #layers: Layers;
  readonly #limits: AllLimits;
  /** By the layer's position. */
  readonly #lastReads: (LayerRead | undefined)[] = [];
  /** Those of the layers that several configs share. To keep each config's own would double its memory. */
  readonly #sharedReads = new WeakMap<Snapshot, LayerRead>();

  constructor(type: $ZodType, layers: Layers, limits: AllLimits) {
    this.#type = type;
    this.#layers = layers;
    this.#limits = limits;
  }

  /** Like `evaluateStack`, for the nodes of layers that have no open parameter. */
  evaluate(snapshot: Snapshot, lastGood?: LastGood): Evaluation {
    return this.evaluateStack(stackOf(this.#layers.all, byLayer(this.#layers, snapshot)), lastGood);
  }

  /**
   * It never throws. `lastGood` keeps unchanged values as they are, and tells which node used to set a missing one. It
   * may have its stack in the place of `merged`.
   */
  evaluateStack(stack: Stack, lastGood?: LastGood | (Stack & Pick<LastGood, "value">)): Evaluation {
    try {
      const before =
        lastGood && "nodes" in lastGood
          ? { merged: this.#merge(this.#read(lastGood)).merged, value: lastGood.value }
          : lastGood;
      const bound = this.#read(stack);
      const merged = this.#merge(bound);
      const otherOrder = merged.problems.length === 0 ? inImportOrder(bound) : undefined;
      const doubts = otherOrder
        ? disagreements(Shape.of(this.#type), merged.merged, this.#merge(otherOrder).merged)
        : [];
      return this.#validate({ ...merged, problems: [...merged.problems, ...doubts] }, before);
    } catch (thrown) {
      const error = thrown instanceof ZkError ? thrown : callbackFailed("/", "the zod type", thrown);
      return { ...this.#merge([]), value: undefined, problems: [{ ...malformed(error, NOWHERE), place: undefined }] };
    }
  }

  #read(stack: Stack): BoundLayer[] {
    return stack.layers.flatMap((layer, index) => {
      const nodes = stack.nodes[index] as Snapshot;
      const previous = this.#lastReads[index];
      const last = previous && pathOf(previous.layer) === pathOf(layer) ? previous : undefined;
      const known = last?.nodes === nodes ? last : this.#sharedReads.get(nodes);
      if (known) return known.bound;
      const bound = readLayer(this.#type, layer, nodes, this.#limits, { last: last?.bound[0]?.source });
      const read = { layer, nodes, bound };
      this.#lastReads[index] = read;
      if (nodes.size > 0 && this.#layers.isShared(layer)) this.#sharedReads.set(nodes, read);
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

  #validate(layers: Merged, lastGood: LastGood | undefined): Evaluation {
    const { merged, problems } = layers;
    const type = withFieldDefaults(this.#type);
    if (problems.length === 0) {
      // Parsing equal input again would run function defaults and transforms, whose results may differ.
      if (lastGood && isSameEntry(merged, lastGood.merged)) return { ...layers, value: lastGood.value };
      const edited = lastGood && revalidate(type, merged, lastGood.merged, lastGood.value);
      const parsed = edited ?? tryParse(type, inputOf(layers));
      if (parsed) {
        const value = edited ? edited.data : withSameParts(freeze(parsed.data).value, lastGood?.value);
        return { ...layers, value: lastGood && value === lastGood.value ? value : maskedInLogs(this.#type, value) };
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

/** Layers that have no open parameter or are placed, with their nodes. */
export function stackOf(layers: readonly Layer[], nodes: Pick<NodesByLayer, "get">): Stack {
  return { layers, nodes: layers.map((layer) => ("path" in layer && nodes.get(layer.path)) || NO_NODES) };
}

function pathOf(layer: Layer): string | undefined {
  return "path" in layer ? layer.path : undefined;
}
