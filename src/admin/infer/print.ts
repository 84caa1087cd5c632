import type { DataModel } from "./data.js";
import { isPlural } from "./kinds.js";
import { SHARED, type SpringRoot } from "./spring.js";
import { braced, indented, literal } from "./types.js";

export type TemplateName = string | { readonly prefix: string; readonly parameter: string };

export interface InferredModel {
  readonly template: readonly TemplateName[];
  readonly data: DataModel;
  readonly lifetime: "persistent" | "ephemeral" | "either";
  readonly isSequential: boolean;
  /** Whether its nodes only hold others. */
  readonly isDirectory: boolean;
}

const IMPORTS = ["ConfigSpec", "ModelSpec", "Schema", "secret", "springLayers"];
/** What the module itself refers to, and what a service that imports it would miss. */
const RESERVED = [
  ...IMPORTS,
  "Uint8Array",
  "Array",
  "Buffer",
  "Date",
  "Error",
  "Map",
  "Object",
  "Promise",
  "Set",
  "String",
];
const LINE_WIDTH = 120;

/** A module that is valid as JavaScript and as TypeScript. */
export function printModule(all: readonly InferredModel[], springRoots: readonly SpringRoot[]): string {
  const taken = new Set(RESERVED);
  const claim = (...candidates: string[]): string => {
    const names = candidates
      .map((words) => camelCase(words).replace(/^./u, (first) => first.toUpperCase()))
      .filter(Boolean);
    let name = names.find((each) => !taken.has(each)) ?? names[0] ?? "Root";
    for (let count = 2; taken.has(name); count++) name = `${names[0] ?? "Root"}${count}`;
    taken.add(name);
    return name;
  };
  // A directory needs no model, unless another's parameter would take it for one of its own kind.
  const special = all.filter(({ lifetime, isSequential }) => lifetime === "ephemeral" || isSequential);
  const models = all.filter((model) => !model.isDirectory || special.some((other) => mayMatch(other, model)));
  // The short names go to the short paths.
  const byDepth = models.toSorted((a, b) => a.template.length - b.template.length);
  const names = new Map(byDepth.map((model) => [model, claim(...namesFor(model.template))]));
  const statements = [
    ...models.map((model) => modelStatement(names.get(model) as string, model)),
    ...springRoots.flatMap((root) => springStatements(root, claim)),
  ];
  const body = statements.join("\n\n");
  // Only code is searched, as a node may well be called `Schema.of(`.
  const code = body.replace(/"(?:[^"\\]|\\.)*"/g, "");
  const used = IMPORTS.filter((name) => new RegExp(`\\b${name}(?:\\.of)?\\(`).test(code));
  return `import { ${used.join(", ")} } from "zkmodel";\n${code.includes("z.") ? 'import { z } from "zod";\n' : ""}\n${body}\n`;
}

function modelStatement(name: string, { template, data, lifetime, isSequential }: InferredModel): string {
  const path = literal(
    `/${template.map((each) => (typeof each === "string" ? each : `${each.prefix}{${each.parameter}}`)).join("/")}`,
  );
  // A model's nodes are all ephemeral, or none is.
  if (lifetime === "either") return call(`export const ${name} = Schema.of`, [path]);
  const mode = isSequential ? `${lifetime}-sequential` : lifetime;
  const options = [
    ...(data.serializer ? [`serializer: "${data.serializer}"`] : []),
    ...(data.compress ? ["compress: true"] : []),
    ...(mode === "persistent" ? [] : [`mode: "${mode}"`]),
  ];
  return call(`export const ${name} = ModelSpec.of`, [
    path,
    data.code,
    ...(options.length > 0 ? [braced(options)] : []),
  ]);
}

function springStatements(
  { path, shared, applications }: SpringRoot,
  claim: (...candidates: string[]) => string,
): string[] {
  const base = applications.length > 1 && shared?.fields ? claim(`${SHARED} settings`) : undefined;
  const statements = applications.flatMap(({ name, settings, profiles }) => {
    const typeName = claim(`${name} settings`, `app ${name} settings`);
    const added = settings.fields?.filter((field) => !shared?.fields?.includes(field));
    const type = !base || !added ? settings.code : added.length === 0 ? base : `${base}.extend(${braced(added)})`;
    const configs = [undefined, ...profiles].map((profile) => {
      const options = [
        `name: ${literal(name)}`,
        ...(profile ? [`profiles: [${literal(profile)}]`] : []),
        ...(path === "/config" ? [] : [`root: ${literal(path)}`]),
        'order: "import"',
      ];
      const layers = `{\n${indented(`layers: springLayers(${braced(options)}),`)}\n}`;
      return `export const ${claim(`${name} ${profile ?? ""}`, `${name} ${profile ?? ""} config`)} = ConfigSpec.of(${typeName}, ${layers});`;
    });
    return [`const ${typeName} = ${type};`, ...configs];
  });
  return base ? [`const ${base} = ${shared?.code};`, ...statements] : statements;
}

/** `Topic` for `/topics/{topic}`; then with more of the path in front, for when that name is taken. */
function namesFor(template: readonly TemplateName[]): string[] {
  const words: string[] = [];
  for (const each of template) {
    if (typeof each === "string") words.push(each.replace(/\.(?:json|ya?ml|properties|xml|txt)$/, ""));
    else if (isPlural(words.at(-1) ?? "")) words.push(singular(words.pop() ?? ""));
    else if (!/^(?:id|name|url|sequence)\d*$/.test(each.parameter)) words.push(each.parameter);
    else words.push(`${words.pop() ?? ""} item`);
  }
  if (words.length > 1 && words.at(-1) === "id") words.splice(-2, 2, `${singular(words.at(-2) ?? "")} id`);
  return words.map((_, index) => words.slice(-1 - index).join(" "));
}

function mayMatch({ template }: InferredModel, directory: InferredModel): boolean {
  const matches = (each: TemplateName, index: number): boolean => {
    const name = directory.template[index];
    return typeof name !== "string" || (typeof each === "string" ? each === name : name.startsWith(each.prefix));
  };
  return template.length === directory.template.length && template.every(matches);
}

function call(callee: string, args: readonly string[]): string {
  const line = `${callee}(${args.join(", ")});`;
  return line.length <= LINE_WIDTH && !line.includes("\n")
    ? line
    : `${callee}(\n${args.map((arg) => `${indented(arg)},\n`).join("")});`;
}

export function singular(plural: string): string {
  return plural.replace(/ies$/, "y").replace(/(?<=ss|x|ch|sh)es$|(?<!s)s$/, "");
}

/** An identifier of the text's ASCII words. It is empty if there are none. */
export function camelCase(text: string): string {
  const words = text.replace(/^[^A-Za-z]+/, "").match(/[A-Za-z\d]+/g) ?? [];
  return words
    .map((word, index) => word.replace(/^./, (first) => (index === 0 ? first.toLowerCase() : first.toUpperCase())))
    .join("");
}
