import { NO_DATA, NULL_DATA } from "../../async/index.js";
import type { SchemaRegistry } from "../../schema/index.js";
import { MASK } from "../../shape/index.js";
import type { SecretFilter } from "../secret-filter.js";
import type { ExportedNode } from "../transfer/export-file.js";
import {
  type FileFormat,
  fileOfData,
  formatOfNode,
  formatOfText,
  isWellFormed,
  plainText,
  type Trait,
} from "./content.js";
import { maskDocument } from "./masks.js";

/** A node's file. */
export interface Rendered {
  readonly format: FileFormat;
  readonly content: string | Buffer;
  readonly traits?: Trait[];
  readonly isMasked?: boolean;
}

const WHOLE_MASK: Rendered = { format: "txt", content: `${MASK}\n`, isMasked: true };

/** Where the data leaves the format open, as one line of properties does, a file keeps the one that it was given. */
export function formatFor(
  registries: readonly SchemaRegistry[],
  { path, data }: ExportedNode,
  given?: FileFormat,
): FileFormat {
  const format = formatOfNode(registries, path, data);
  if (format !== "txt" || !given || given === "txt" || given === "bin") return format;
  const text = plainText(data)?.text ?? "";
  return (given === "json" ? isWellFormed(given, text) : formatOfText(text, true) === given) ? given : format;
}

/** Without a `filter`, secrets are written as they are. */
export function render(filter: SecretFilter | undefined, node: ExportedNode, format: FileFormat): Rendered {
  const { data } = node;
  if (data.length === 0) return { format: "txt", content: "", traits: data === NULL_DATA ? ["null"] : [] };
  const file = format === "bin" ? undefined : fileOfData(format, data);
  if (file && filter && format !== "txt" && format !== "bin") {
    const content = maskDocument(filter, node, format, file.text);
    if (content === undefined) return WHOLE_MASK;
    if (content !== file.text) return { format, content, traits: file.traits, isMasked: true };
  } else if (filter?.mask([node.path], NO_DATA, data)) return WHOLE_MASK;
  // In a text file, the characters of a mask would be taken for one.
  if (!file || file.text.includes(MASK)) return { format: "bin", content: data };
  return { format, content: file.text, traits: file.traits };
}
