import * as z from "zod/v4-mini";
import type { Acl } from "../../async/index.js";
import { isName, validatePath } from "../../zpath/index.js";
import { parseStoredFile } from "../stored-file.js";
import { AclEntry } from "../transfer/export-file.js";
import { TRAITS } from "./content.js";

export const MANIFEST = ".zkmodel.json";

/** The key that marks a manifest. Its value is the version of the folder's format. */
const MARK = "zkmodelFolder";
const VERSION = 1;

const Facts = z.strictObject({
  traits: z.optional(z.array(z.enum(TRAITS))),
  /** Whether it has a secret that only a model marks. */
  marked: z.optional(z.boolean()),
  acl: z.optional(z.array(AclEntry).check(z.minLength(1))),
});
const Contents = z.strictObject({
  [MARK]: z.unknown(),
  root: z.string(),
  names: z.optional(z.record(z.string(), z.string().check(z.refine(isName, "it is no name of a node")))),
  nodes: z.optional(z.record(z.string(), Facts)),
  unfinished: z.optional(z.boolean()),
});

/** What a node's file cannot say. */
export type NodeFacts = Omit<z.infer<typeof Facts>, "acl"> & { readonly acl?: readonly Acl[] | undefined };

export interface Manifest {
  /** The node that the folder was exported from. */
  readonly root: string;
  /** The node's name for each alias. */
  readonly names: ReadonlyMap<string, string>;
  /** By the path below the root. */
  readonly nodes: ReadonlyMap<string, NodeFacts>;
  /** Set while an export writes the files. */
  readonly unfinished?: boolean | undefined;
}

/** Each name and each node has a line, so that git can merge changes. */
export function stringifyManifest({ root, names, nodes, unfinished }: Manifest): string {
  const table = (key: string, entries: ReadonlyMap<string, unknown>): string[] => {
    const rows = Array.from(entries, (entry) => `    ${entry.map((each) => JSON.stringify(each)).join(": ")}`);
    return rows.length === 0 ? [] : [`"${key}": {\n${rows.sort().join(",\n")}\n  }`];
  };
  const fields = [
    `"${MARK}": ${VERSION}`,
    `"root": ${JSON.stringify(root)}`,
    ...table("names", names),
    ...table("nodes", nodes),
  ];
  return `{\n  ${[...fields, ...(unfinished ? ['"unfinished": true'] : [])].join(",\n  ")}\n}\n`;
}

export function parseManifest(text: string, file: string): Manifest {
  const { root, names, nodes, unfinished } = parseStoredFile(
    { mark: MARK, version: VERSION, contents: Contents },
    text,
    file,
  );
  validatePath(root);
  return { root, names: new Map(Object.entries(names ?? {})), nodes: new Map(Object.entries(nodes ?? {})), unfinished };
}
