import { checkOptionNames, kindOf, quote, ZkError } from "../common/index.js";
import {
  type AnyZPath,
  FIRST_NUMBER,
  isAtOrUnder,
  matchAbove,
  misspellingIn,
  type PathLike,
  parentOf,
  pathString,
} from "../zpath/index.js";
import { jsonSchemaOf, markdownOf } from "./describe.js";
import { layerings } from "./layering.js";
import { SchemaLookup } from "./lookup.js";
import {
  type CheckedOperation,
  type ExistingNode,
  type NodeOperation,
  ruleBrokenByNode,
  ruleBrokenByOperation,
  violation,
} from "./rules.js";
import { type JsonSchema, Schema } from "./schema.js";

/** A `Schema`, or something that gives one, such as a `ModelSpec` or a `ConfigSpec`. */
export type RegistryEntry = Schema | { schema(): Schema };

/** Options of a `SchemaRegistry`. */
interface SchemaRegistryOptions {
  /** Refuse writes to paths that no entry covers. Default: `false`. */
  readonly strict?: boolean;
}

/**
 * The result of checking an existing node. A `directory` has no schema and no data, and leads to nodes that have a
 * schema.
 */
type NodeCheck =
  | { readonly type: "valid"; readonly schema: Schema }
  | { readonly type: "invalid"; readonly schema: Schema; readonly error: ZkError }
  | { readonly type: "directory" | "unlisted" };

/**
 * What may live where. Passed to `connect`, it checks every operation before it is sent.
 *
 * One entry governs a node, the most specific: from the left, a literal name beats a parameter, and RegExps come
 * last, in the order given. Two entries with the same shape or the same name are `BAD_ARGUMENTS`.
 * A `ConfigSpec` ties with nothing: it adds its check to that of the entry which governs a node of its layers.
 *
 * Two entries with the same RegExp are `BAD_ARGUMENTS` too. It cannot always be told whether two parameter types accept
 * a common name. Where none is found, as for `z.int()` and `z.uuid()`, the entries are tried in the order given.
 *
 * Paths and templates are kept in a trie, so the cost of a check follows the depth of the path, not their number.
 */
export class SchemaRegistry<const Entries extends readonly RegistryEntry[] = readonly RegistryEntry[]> {
  /** The entries as given. */
  readonly entries: Entries;
  /** The schema of each entry, in the same order. */
  readonly schemas: readonly Schema[];
  /** Whether writes to unlisted paths are refused. */
  readonly strict: boolean;
  readonly #lookup: SchemaLookup;
  readonly #configs: readonly Schema[];
  /** The trees in which the entries' models keep their history. No rule applies to the nodes there. */
  readonly #histories: readonly string[];
  readonly #instances: readonly AnyZPath[];
  readonly #byName = new Map<string, Schema>();

  constructor(entries: Entries, options: SchemaRegistryOptions = {}) {
    if (!Array.isArray(entries)) throw badArguments(`takes an array of entries, got ${kindOf(entries)}`);
    checkOptionNames("a SchemaRegistry", options, ["strict"]);
    const { strict = false } = options;
    if (typeof strict !== "boolean") throw badArguments(`needs true or false for strict, got ${kindOf(strict)}`);

    this.entries = Object.freeze([...entries]) as Entries;
    this.schemas = Object.freeze(this.entries.map(schemaOf));
    this.strict = strict;
    this.#histories = this.entries.flatMap((entry) => (entry as { historyPath?: string }).historyPath ?? []);
    this.#configs = this.schemas.filter((schema) => layerings.has(schema));
    this.#instances = this.#configs.flatMap((schema) => layerings.get(schema)?.instances ?? []);
    this.#lookup = new SchemaLookup(this.schemas.filter((schema) => !layerings.has(schema)));
    const unnamed = this.#configs.filter((schema) => !layerings.get(schema)?.isNamed);
    for (const schema of this.schemas.filter((each) => !unnamed.includes(each))) {
      const sameName = this.#byName.get(schema.name);
      if (sameName) throw new ZkError("BAD_ARGUMENTS", `The ${sameName} and the ${schema} have the same name`);
      this.#byName.set(schema.name, schema);
    }
    for (const schema of unnamed) {
      let name = schema.name;
      for (let count = 2; this.#byName.has(name); count++) name = `${schema.name} (${count})`;
      this.#byName.set(name, schema);
    }
  }

  /** The schema that governs a node, if any. */
  find(path: PathLike): Schema | undefined {
    const text = pathString(path);
    return this.#lookup.find(text) ?? this.#layersAt(text)[0]?.schema;
  }

  /** @internal The schema that a node is judged by: the one that governs it, or else one whose name it misspells. */
  judgeOf(path: string): Schema | undefined {
    return this.find(path) ?? this.#lookup.findMisspelled(path);
  }

  /** The schema with this name, if any. */
  named(name: string): Schema | undefined {
    return this.#byName.get(name);
  }

  /** A Markdown page with a section for each schema. */
  toMarkdown(): string {
    return markdownOf(this.schemas, this.strict);
  }

  /** A JSON Schema document for the data of each schema, by name. The path and rules are under `x-zookeeper`. */
  toJsonSchemas(): Record<string, JsonSchema> {
    return Object.fromEntries([...this.#byName].map(([name, schema]) => [name, jsonSchemaOf(schema)]));
  }

  /** @internal Throws `SCHEMA_VIOLATION` if the operation must not be sent. Its path must be valid. */
  check(operation: CheckedOperation): void {
    if (operation.type === "watch") this.#checkWatch(operation.template, operation.depth);
    else this.#checkOperation(operation);
  }

  /** @internal Checks a node that the server holds against the rules of each entry that covers it. */
  judge(node: ExistingNode): NodeCheck {
    const { path } = node;
    if (this.#isExempt(path)) return { type: "directory" };
    const governing = this.#lookup.find(path);
    const covering = [...(governing ? [{ schema: governing, rules: governing }] : []), ...this.#layersAt(path)];
    for (const { schema, rules } of covering) {
      const broken = ruleBrokenByNode(rules, node);
      if (broken) return { type: "invalid", schema, error: violation(`node ${quote(path)}`, path, rules, broken) };
    }
    if (covering[0]) return { type: "valid", schema: covering[0].schema };
    const schema = this.#lookup.findMisspelled(path);
    const rule = schema && misspellingIn(schema.path as AnyZPath, path);
    if (rule) return { type: "invalid", schema, error: violation(`node ${quote(path)}`, path, schema, { rule }) };
    return { type: node.data.length === 0 && this.#leadsToSchema(path) ? "directory" : "unlisted" };
  }

  /** Each config that has the node in a layer, with the rules of that layer. */
  #layersAt(path: string): { schema: Schema; rules: Schema }[] {
    return this.#configs.flatMap((schema) => {
      const rules = layerings.get(schema)?.layerAt(path);
      return rules ? { schema, rules } : [];
    });
  }

  /** Whether the node is one that the library keeps for an entry: a record, or a report of an instance. */
  #isExempt(path: string): boolean {
    const holdsReport = (instances: AnyZPath): boolean => path !== "/" && !!instances.match(parentOf(path));
    return this.#histories.some((root) => isAtOrUnder(path, root)) || this.#instances.some(holdsReport);
  }

  #leadsToSchema(path: string): boolean {
    if (this.#histories.some((root) => isAtOrUnder(root, path)) || this.#lookup.leadsToSchema(path)) return true;
    const layers = this.#configs.flatMap((each) => layerings.get(each)?.paths ?? []);
    return [...layers, ...this.#instances].some((template) => matchAbove(template, path));
  }

  #checkOperation(operation: NodeOperation): void {
    const { type, path } = operation;
    if (this.#isExempt(path)) return;
    const sequential = type === "create" && operation.sequential;
    const governing = this.#lookup.find(sequential ? path + FIRST_NUMBER : path);
    // A sequential create falls back on the schema of its prefix. Otherwise `sequential: "cannot"` on a literal path
    // could never refuse anything.
    const schema = governing ?? (sequential && !path.endsWith("/") ? this.#lookup.find(path) : undefined);
    const broken = schema && ruleBrokenByOperation(schema, operation);
    if (broken) throw violation(`${type} of ${quote(path)}`, path, schema, broken);
    const layers = this.#layersAt(sequential ? path + FIRST_NUMBER : path);
    for (const { rules } of layers) {
      const broken = ruleBrokenByOperation(rules, sequential ? { ...operation, path: path + FIRST_NUMBER } : operation);
      if (broken) throw violation(`${type} of ${quote(path)}`, path, rules, broken);
    }
    if (!governing && layers.length === 0 && this.strict && type !== "read") {
      const node = sequential ? "the numbered node" : "the path";
      const message = `The ${type} of ${quote(path)} is refused: the registry is strict, and no schema covers ${node}`;
      throw new ZkError("SCHEMA_VIOLATION", message, { path });
    }
  }

  #checkWatch(template: AnyZPath, depth: number): void {
    const schema = this.#lookup.findUnwatchable(template, depth);
    if (!schema) return;
    const single = depth === 0 && template.isResolved();
    const rule = single ? "the node cannot be watched" : "it could cover nodes that cannot be watched";
    throw violation(
      `watch of ${quote(String(template))}${depth > 0 ? ` to depth ${depth}` : ""}`,
      `${template}`,
      schema,
      { rule },
    );
  }
}

function schemaOf(entry: RegistryEntry, index: number): Schema {
  const schema = entry instanceof Schema || typeof entry?.schema !== "function" ? entry : entry.schema();
  if (schema instanceof Schema) return schema;
  throw badArguments(`takes schemas and model specs, but the entry at index ${index} is ${kindOf(entry)}`);
}

function badArguments(problem: string): ZkError {
  return new ZkError("BAD_ARGUMENTS", `A SchemaRegistry ${problem}`);
}
