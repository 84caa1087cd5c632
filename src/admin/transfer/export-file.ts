import * as z from "zod/v4-mini";
import { type Acl, NULL_DATA } from "../../async/index.js";
import { hasCode, messageOf, quote } from "../../common/index.js";
import { movedPath, trustedPath, validatePath } from "../../zpath/index.js";
import { CommandError, EXIT } from "../failures.js";
import { dataFields } from "../text.js";
import { sourceName } from "./source.js";
import { parseJson, parseYaml, stringifyYaml } from "./syntax.js";

/** The key that marks an export. Its value is the version of this stored format. */
const MARK = "zkmodelExport";
/** The second adds `nullData` and `serverRoot`. A file without them has the first, which older releases read. */
const VERSIONS = ["1", "2"];

export type Format = "json" | "yaml";

export interface ExportedNode {
  readonly path: string;
  readonly data: Buffer;
  /** Left out for a node that is open to anyone. */
  readonly acl?: readonly Acl[] | undefined;
}

/** A saved subtree. All paths are absolute, and at or under the root. */
export interface Export {
  readonly root: string;
  readonly nodes: readonly ExportedNode[];
  /** Where the root was on the server, if there are history records among the nodes. They name nodes that way. */
  readonly serverRoot?: string | undefined;
}

export const Text = z
  .string("it must be a string, so put it in quotes")
  .check(z.refine((text) => !/\p{Surrogate}/u.test(text), "it has half of a surrogate pair, which UTF-8 cannot hold"));
export const Base64 = z.string().check(
  z.overwrite((text) => text.replace(/\s/g, "")),
  z.refine((text) => Buffer.from(text, "base64").toString("base64") === text, "it is not valid base64"),
);
export const AclEntry = z.strictObject({
  scheme: z.string(),
  id: z.string(),
  permissions: z.array(z.enum(["read", "write", "create", "delete", "admin"])),
});
/** YAML is read without types. */
const True = z.literal([true, "true", "True", "TRUE"]);
const Entry = z.strictObject({
  path: z.string(),
  text: z.optional(Text),
  base64: z.optional(Base64),
  nullData: z.optional(True),
  acl: z.optional(z.array(AclEntry).check(z.minLength(1))),
});
const Contents = z.strictObject({
  [MARK]: z.unknown(),
  root: z.string(),
  serverRoot: z.optional(z.string()),
  nodes: z.array(Entry).check(z.minLength(1)),
  complete: z.unknown(),
});

export function formatOfName(file: string): Format | undefined {
  if (/\.ya?ml$/i.test(file)) return "yaml";
  return /\.json$/i.test(file) ? "json" : undefined;
}

/** The same tree always gives the same text. `complete` comes last, since YAML that is cut short is still YAML. */
export function stringifyExport({ root, serverRoot, nodes }: Export, format: Format): string {
  const entries = nodes.map(({ path, data, acl }) => ({
    path,
    ...dataFields(data),
    nullData: data === NULL_DATA || undefined,
    acl,
  }));
  const version = serverRoot || entries.some(({ nullData }) => nullData) ? 2 : 1;
  const contents = { [MARK]: version, root, serverRoot, nodes: entries, complete: true };
  return format === "yaml" ? stringifyYaml(contents) : `${JSON.stringify(contents, undefined, 2)}\n`;
}

export function parseExport(text: string, file: string): Export {
  try {
    if (text.trim() === "") throw new Error("it is empty");
    const isJson = formatOfName(file) !== "yaml" && /^\s*[{[]/.test(text);
    return exportOf(isJson ? parseJson(text, file) : parseYaml(text));
  } catch (error) {
    if (hasCode(error, "INVALID_DATA")) throw error;
    throw new CommandError(EXIT.invalid, `Cannot import ${quote(sourceName(file))}: ${messageOf(error)}`);
  }
}

/** The same subtree under another root. */
export function movedTo({ root, nodes, ...rest }: Export, target: string): Export {
  return { ...rest, root: target, nodes: nodes.map((node) => ({ ...node, path: movedPath(node.path, root, target) })) };
}

function exportOf(document: unknown): Export {
  const { [MARK]: version, complete, nodes: entries } = Object(document);
  if (version === undefined) throw new Error(`it is no export, as it lacks "${MARK}". To store a file, use set --file`);
  if (!VERSIONS.includes(String(version))) {
    throw new Error(
      `it has format version ${quote(String(version))}, and this zkmodel reads ${VERSIONS.join(" and ")}`,
    );
  }
  if (!/^true$/i.test(String(complete)))
    throw new Error('it lacks "complete: true" at its end, so it may be cut short');

  // zod/v4-mini has no messages of its own.
  const { data: contents, error } = Contents.safeParse(document, { error: z.locales.en().localeError });
  if (error) throw new Error(describe(error.issues[0], entries));
  const { root, serverRoot } = contents;
  validatePath(root);
  if (serverRoot !== undefined) validatePath(serverRoot);
  const seen = new Set<string>();
  const nodes = contents.nodes.map(({ path, text, base64, nullData, acl }) => {
    validatePath(path);
    if (!trustedPath(path).startsWith(trustedPath(root))) throw new Error(`${quote(path)} is not under ${quote(root)}`);
    if (seen.has(path)) throw new Error(`${quote(path)} is listed twice`);
    if (text !== undefined && base64 !== undefined) throw new Error(`${quote(path)} has both text and base64`);
    if (nullData && (text ?? base64) !== undefined) throw new Error(`${quote(path)} has data, so remove its nullData`);
    seen.add(path);
    if (nullData) return { path, data: NULL_DATA, acl };
    return { path, data: base64 === undefined ? Buffer.from(text ?? "") : Buffer.from(base64, "base64"), acl };
  });
  return { root, serverRoot, nodes };
}

/** Names a faulty entry by its path, which is easier to find than its position. */
function describe(issue: z.core.$ZodIssue | undefined, entries: readonly { path?: unknown }[]): string {
  const [key, index, ...fields] = issue?.path ?? [];
  if (typeof index !== "number") return [key, issue?.message].filter(Boolean).join(": ");
  const path = entries[index]?.path;
  const place = typeof path === "string" ? quote(path) : `node ${index + 1}`;
  return [place, fields.join("."), issue?.message].filter(Boolean).join(": ");
}
