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
const HOLDS_IDS = "*";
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

  const alike = (isCollection ? membersAmong : alikeAmong)(words, byName, parents.length);
  // In a collection, the few that stand out are odd members.
  const mostAreData = names.length - words.length + alike.length > names.length / 2;
  const isAllData = words.length - alike.length > MAX_LITERALS || (isCollection && mostAreData);
  const literals = new Set(isAllData ? [] : words);
  for (const name of alike) literals.delete(name);
  const data = names.filter((name) => !literals.has(name));
  return [
    ...Array.from(literals, (name) => ({ name, nodes: nodesOf(name) })),
    ...(data.length > 0 ? [{ prefix: prefixOf(data, isCollection), nodes: data.flatMap(nodesOf) }] : []),
  ];
}

type Siblings = ReadonlyMap<string, readonly TreeNode[]>;

/** The words that name members of a collection. There even one node is an example of its kind. */
function membersAmong(words: readonly string[], siblings: Siblings): string[] {
  const typical = typicalOf(siblings, () => true);
  const isMarker = ({ isEphemeral, sample, children }: TreeNode): boolean =>
    children.length === 0 && (isEphemeral || sample.format === "none");
  // Texts under a plural such as /settings are each of their own kind, unless they are many.
  const areLeavesAlike = words.length > MAX_LITERALS_IN_COLLECTION || [...siblings.values()].flat().every(isMarker);
  return words.filter((word) =>
    featuresOf(siblings.get(word) ?? []).length > 0 ? typical.has(word) || siblings.size === 1 : areLeavesAlike,
  );
}

/** The words whose nodes are like those of a sibling, outside a collection. */
function alikeAmong(words: readonly string[], siblings: Siblings, parents: number): string[] {
  // That two nodes both hold ids says little.
  const typical = typicalOf(siblings, (feature) => !feature.startsWith(HOLDS_IDS));
  const isInMostParents = (word: string): boolean => parents > 1 && (siblings.get(word)?.length ?? 0) > parents / 2;
  const alike = words.filter((word) => typical.has(word) && !isInMostParents(word));
  // Such as /offsets and /owners, which both hold topics.
  const isCollection = (word: string): boolean => {
    const nodes = siblings.get(word) ?? [];
    const areLeaves = new Set(nodes.flatMap(({ children }) => children.map((child) => child.children.length === 0)));
    return isPlural(word) && areLeaves.size === 1 && nodes.every(({ sample }) => sample.format === "none");
  };
  const isAlone = alike.length === 1 && words.length === siblings.size;
  return isAlone || alike.every(isCollection) ? [] : alike;
}

/** The names that share most of their features with some sibling. */
function typicalOf(siblings: Siblings, counts: (feature: string) => boolean): Set<string> {
  const features = Array.from(siblings, ([name, nodes]) => [name, featuresOf(nodes).filter(counts)] as const);
  const owners = tally(features.flatMap(([, own]) => own));
  const isTypical = (own: readonly string[]): boolean =>
    own.length > 0 && own.filter((feature) => (owners.get(feature) ?? 0) > 1).length >= own.length * MIN_LIKENESS;
  return new Set(features.filter(([, own]) => isTypical(own)).map(([name]) => name));
}

export function isPlural(name: string): boolean {
  return (
    /[a-z]{2}(?<![su])s$/i.test(name) && !/(?:alias|analysis|redis|nacos|https|cors|dfs|^dns|^tls|^aws)$/i.test(name)
  );
}

/** Whether the server gave the name its number. A time in seconds has ten digits too, but no zero in front. */
export function isSequential(name: string): boolean {
  return unnumbered(name) !== undefined && /0\d{9}$/.test(name);
}

/** A number, an address, a URL, a UUID, a hash, or the name of a Java class. */
export function looksLikeId(name: string): boolean {
  return !WORD.test(name) || name.length > 60 || /\d{4}|^(?=.*\d)[\da-f-]{8,}$|^(?:[a-z]\w*\.){2,}[A-Z]\w*$/.test(name);
}

/** The keys of the nodes' data and the names of their children. */
function featuresOf(nodes: readonly TreeNode[]): string[] {
  const features = new Set<string>();
  for (const { name, sample, children } of nodes) {
    for (const key of isPlainObject(sample.value) ? Object.keys(sample.value) : [])
      features.add(key === name ? "." : `.${key}`);
    for (const child of children)
      features.add(
        looksLikeId(child.name)
          ? `${HOLDS_IDS}${child.isEphemeral} ${child.sample.format}`
          : `/${child.name.replace(/(?<!\d)\d+$/, "")}`,
      );
  }
  return [...features];
}

/** The fixed text before the numbers of the names. Under a plural only the server's numbers count. */
function prefixOf(names: readonly string[], isCollection: boolean): string {
  const isNumbered = names.every(isSequential);
  const [prefix = "", other] = new Set(
    names.map((name) => (isNumbered ? unnumbered(name) : NUMBERED.exec(name)?.[1]) ?? ""),
  );
  return other === undefined && /^[\p{L}_-]+$/u.test(prefix) && (isNumbered || !isCollection) ? prefix : "";
}

function tally(items: readonly string[]): Map<string, number> {
  const counts = new Map<string, number>();
  for (const item of items) counts.set(item, (counts.get(item) ?? 0) + 1);
  return counts;
}
