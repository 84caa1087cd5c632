import { checkOptionNames, isUint8Array, kindOf, messageOf, quote, ZkError } from "../common/index.js";
import { ZPath } from "../zpath/index.js";
import { fromJavaRegex } from "./java-regex.js";
import { parseJsonFile } from "./json-file.js";
import { type Allowance, type DataValidator, Schema } from "./schema.js";

/** Options of `parseCuratorSchemas`. */
interface CuratorSchemaOptions {
  /** The validators that the file names in `schemaValidator`. */
  readonly validators?: Readonly<Record<string, DataValidator>>;
}

type Fields = Readonly<Record<string, unknown>>;

const FIELDS = [
  "name",
  "path",
  "isRegex",
  "documentation",
  "schemaValidator",
  "ephemeral",
  "sequential",
  "watched",
  "canBeDeleted",
  "metadata",
];
/** JSON has no comments, so people write keys such as `_comment` and `//`. */
const COMMENT = /^(?:[_$#/]|comment$|description$)/;

/**
 * Reads a schema file of Curator's SchemaSetLoader: its bytes, its text, or the array parsed from it.
 * As in Curator, `canBeDeleted` is `false` unless the file says otherwise. A fault is `BAD_ARGUMENTS`.
 *
 * Bytes may be UTF-8 or UTF-16, with or without a byte-order mark. An unknown key is refused, except `comment`,
 * `description` and keys that start with `_`, `$`, `#` or `/`.
 *
 * In patterns, `\Q…\E`, `\s` and escaped punctuation are translated from Java. Inline flags, possessive quantifiers,
 * atomic groups, class unions and intersections, and escapes such as `\A`, `\b` and `\p{Alpha}` are refused.
 *
 * Braces in a `path` are literal, as in Curator. Three things differ: a sequential create is matched by its numbered name
 * first, validators never see an ACL, and a `strict` registry refuses only writes where `useDefaultSchema` turned off
 * refuses reads too.
 */
export function parseCuratorSchemas(
  file: string | Uint8Array | readonly unknown[],
  options: CuratorSchemaOptions = {},
): Schema[] {
  checkOptionNames("parseCuratorSchemas", options, ["validators"]);
  let whichEntry = "";
  try {
    const entries = typeof file === "string" || isUint8Array(file) ? parseJsonFile(file) : file;
    if (!Array.isArray(entries)) throw new TypeError(`it must hold an array of schemas, got ${kindOf(entries)}`);
    return entries.map((entry, index) => {
      whichEntry = `, entry ${index + 1}${typeof entry?.name === "string" ? ` (${quote(entry.name)})` : ""}`;
      return readSchema(objectOf(entry, "an entry"), options.validators ?? {});
    });
  } catch (cause) {
    throw new ZkError("BAD_ARGUMENTS", `Invalid Curator schema file${whichEntry}: ${messageOf(cause)}`, { cause });
  }
}

function readSchema(fields: Fields, validators: Readonly<Record<string, DataValidator>>): Schema {
  // Unknown keys are refused. Curator passes over them, so there a misspelt rule is silently not enforced.
  const unknown = Object.keys(fields).find((key) => !FIELDS.includes(key) && !COMMENT.test(key));
  if (unknown !== undefined) throw new TypeError(`unknown key ${quote(unknown)}; the keys are ${FIELDS.join(", ")}`);

  const name = textOf(fields, "name");
  const path = textOf(fields, "path");
  if (name === undefined || path === undefined)
    throw new TypeError(`${path === undefined ? "path" : "name"} is missing`);
  const validator = textOf(fields, "schemaValidator");
  if (validator !== undefined && !(Object.hasOwn(validators, validator) && validators[validator])) {
    throw new TypeError(`it names the validator ${quote(validator)}, which the validators option does not have`);
  }
  const metadata = objectOf(fields.metadata ?? {}, "metadata");

  return Schema.of(flagOf(fields, "isRegex") ? patternOf(path) : ZPath.parse(path.replace(/([^/])\/$/, "$1")), {
    name,
    documentation: textOf(fields, "documentation"),
    ephemeral: allowanceOf(fields, "ephemeral"),
    sequential: allowanceOf(fields, "sequential"),
    watched: allowanceOf(fields, "watched"),
    canBeDeleted: flagOf(fields, "canBeDeleted"),
    validate: validator === undefined ? undefined : validators[validator],
    metadata: Object.fromEntries(Object.keys(metadata).map((key) => [key, textOf(metadata, key) ?? ""])),
  });
}

function patternOf(path: string): RegExp {
  try {
    return fromJavaRegex(path);
  } catch (cause) {
    throw new TypeError(`path ${quote(path)}: ${messageOf(cause)}`, { cause });
  }
}

function objectOf(value: unknown, what: string): Fields {
  if (kindOf(value) !== "an object") throw new TypeError(`${what} must be an object, got ${kindOf(value)}`);
  return value as Fields;
}

/** Like Curator, takes a number or a boolean for its text. */
function textOf(fields: Fields, key: string): string | undefined {
  const value = fields[key] ?? undefined;
  if (typeof value === "object") throw new TypeError(`${quote(key)} must be text, got ${kindOf(value)}`);
  return value === undefined ? undefined : String(value);
}

function flagOf(fields: Fields, key: string): boolean {
  const text = textOf(fields, key) ?? "false";
  if (text === "true" || fields[key] === 1) return true;
  if (text === "false" || fields[key] === 0) return false;
  throw new TypeError(`${key} must be true or false, got ${quote(text)}`);
}

/** The value is not checked here: `Schema.of` refuses anything but "can", "must" and "cannot". */
function allowanceOf(fields: Fields, key: string): Allowance | undefined {
  return textOf(fields, key)?.toLowerCase() as Allowance | undefined;
}
