import { isPlainObject } from "../../shape/index.js";
import { unnumbered } from "../../zpath/index.js";
import type { Sample } from "./data.js";

export interface TreeNode {
  readonly path: string;
  readonly name: string;
  readonly isEphemeral: boolean;
  readonly sample: Sample;
  readonly children: readonly TreeNode[];
}

/** The children of some alike nodes that one name of a template stands for. */
export type Kind = { readonly nodes: readonly TreeNode[] } & (
  | { readonly name: string }
  /** The text before the parameter. */
  | { readonly prefix: string }
);

/** More names than this are data, however their nodes differ. */
const MAX_LITERALS = 60;
/** The same for text leaves under a plural, such as `/flags/…`. */
const MAX_LITERALS_IN_COLLECTION = 12;
const MIN_LIKENESS = 0.5;
const WORD = /^[\p{L}_.][\p{L}\p{N}_.,-]*$/u;
const NUMBERED = /^(\D+)\d+$/;

/**
 * Sorts the children of alike `parents` into those whose name is part of the layout, and at most one kind whose name is
 * data. A name is data if it looks like an id, or if its node is like its siblings.
 */
export function kindsOfChildren(parents: readonly TreeNode[], parentName: string): Kind[] {
  const byName = new Map<string, TreeNode[]>();
  for (const { children } of parents) {
    for (const child of children) if (!byName.get(child.name)?.push(child)) byName.set(child.name, [child]);
  }
  const names = [...byName.keys()].sort();
  const nodesOf = (name: string): TreeNode[] => byName.get(name) ?? [];
  const isCollection = isPlural(parentName);
  const stems = tally(names.flatMap((name) => NUMBERED.exec(name)?.[1] ?? []));
  const isId = (name: string): boolean => looksLikeId(name) || (stems.get(NUMBERED.exec(name)?.[1] ?? "") ?? 0) > 1;
  const words = names.filter((name) => !isId(name));

  const features = new Map(words.map((name) => [name, featuresOf(nodesOf(name))]));
  const counts = tally([...features.values()].flat());
  // Under a plural even one node is an example. Elsewhere a name that most parents have, or a plural, is layout.
  const isAlike = (name: string): boolean => {
    const own = features.get(name) ?? [];
    const nodes = nodesOf(name);
    const isShared = own.filter((feature) => (counts.get(feature) ?? 0) > 1).length >= own.length * MIN_LIKENESS;
    if (isCollection && own.length > 0) return isShared || names.length === 1 || words.length < names.length;
    if (isCollection) return words.length > MAX_LITERALS_IN_COLLECTION || nodes.every(({ isEphemeral, sample }) => isEphemeral || sample.format === "none");
    const isLayout = (parents.length > 1 && nodes.length > parents.length / 2) || (isPlural(name) && nodes.every(({ sample }) => sample.format === "none"));
    return own.length > 0 && isShared && !isLayout;
  };
  const alike = new Set(words.filter(isAlike));
  // In a collection, the few that stand out are odd members; one alone has nothing to be like.
  const isAllData = words.length - alike.size > MAX_LITERALS || (isCollection && names.length - words.length + alike.size > names.length / 2);
  const literals = new Set(isAllData ? [] : words.filter((name) => !alike.has(name) || (alike.size === 1 && words.length === names.length)));
  const data = names.filter((name) => !literals.has(name));
  return [
    ...Array.from(literals, (name) => ({ name, nodes: nodesOf(name) })),
    ...(data.length > 0 ? [{ prefix: prefixOf(data, isCollection), nodes: data.flatMap(nodesOf) }] : []),
  ];
}

export function isPlural(name: string): boolean {
  return /(?:[^\W\d_su]|(?<!stat|analys|red|bas)i)s$/i.test(name) && !/(?:alias|^dns|^tls|^aws|^https|^cors|^hdfs|^nacos)$/i.test(name);
}

/** Whether the server gave the name its number. A time in seconds has ten digits too, but no zero in front. */
export function isSequential(name: string): boolean {
  return unnumbered(name) !== undefined && /0\d{9}$/.test(name);
}

/** A number, an address, a URL, a UUID, a hash, or the name of a Java class. */
function looksLikeId(name: string): boolean {
  return !WORD.test(name) || name.length > 60 || /\d{4}|^(?=.*\d)[\da-f-]{8,}$|^(?:[a-z]\w*\.){2,}[A-Z]\w*$/.test(name);
}

/** The keys of the nodes' data and the names of their children. */
function featuresOf(nodes: readonly TreeNode[]): string[] {
  const features = new Set<string>();
  for (const { name, sample, children } of nodes) {
    for (const key of isPlainObject(sample.value) ? Object.keys(sample.value) : []) features.add(key === name ? "." : `.${key}`);
    for (const child of children) features.add(looksLikeId(child.name) ? "/" : `/${child.name.replace(/\d+$/, "")}`);
  }
  return [...features];
}

/** The fixed text before the numbers of the names. Under a plural only the server's numbers count. */
function prefixOf(names: readonly string[], isCollection: boolean): string {
  const isNumbered = names.every(isSequential);
  const [prefix, other] = new Set(names.map((name) => (isNumbered ? unnumbered(name) : NUMBERED.exec(name)?.[1])));
  const isCommon = other === undefined && names.every((name) => name.startsWith(prefix ?? "") && /^\d+$/.test(name.slice(prefix?.length)));
  return prefix && isCommon && /^[\p{L}_-]+$/u.test(prefix) && (isNumbered || !isCollection) ? prefix : "";
}

function tally(items: readonly string[]): Map<string, number> {
  const counts = new Map<string, number>();
  for (const item of items) counts.set(item, (counts.get(item) ?? 0) + 1);
  return counts;
}
