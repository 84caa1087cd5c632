import type { NodeData } from "../../async/index.js";
import { ConfigSpec, springLayers } from "../../config/index.js";
import { findingsIn } from "../config/findings.js";
import { StoredConfig } from "../config/stored-config.js";
import { plainText } from "../folder/content.js";
import { nested } from "./data.js";
import type { TreeNode } from "./kinds.js";
import { type Inferred, typeOfValues } from "./types.js";

/** Spring's default names. */
export const SHARED = "application";
const SEPARATOR = ",";

export interface SpringApplication {
  readonly name: string;
  readonly settings: Inferred;
  readonly profiles: readonly string[];
}

/** The trees of Spring Cloud ZooKeeper under one node. */
export interface SpringRoot {
  readonly path: string;
  /** The type of the trees that all applications share, if there are any. */
  readonly shared: Inferred | undefined;
  readonly applications: readonly SpringApplication[];
}

/** The node as the root of Spring's trees, if it looks like one and configs can use every node under it. */
export function springRootOf(root: TreeNode, nodes: ReadonlyMap<string, NodeData>): SpringRoot | undefined {
  const contexts = root.children.map((node) => {
    const [name = "", profile] = node.name.split(SEPARATOR);
    return { name, profile, node };
  });
  const isSpring = contexts.some(({ name, profile, node }) => (name === SHARED || profile) && node.children.length > 0);
  if (!isSpring || !contexts.every(({ node }) => /^[\w.-]+(?:,[\w.-]+)?$/.test(node.name))) return undefined;

  const describe = (name: string): SpringApplication => {
    const used = contexts.filter((context) => context.name === name || context.name === SHARED);
    const profiles = [...new Set(used.flatMap(({ profile }) => profile ?? []))];
    // What a profile alone sets is missing from one of these, and so optional.
    const values = [undefined, ...profiles].map((active) =>
      nested(
        used.filter(({ profile }) => !profile || profile === active).flatMap(({ node }) => propertiesIn(node, "")),
      ),
    );
    return { name, profiles, settings: typeOfValues(values, { dataNames: new Set(), isText: true }) };
  };
  const names = new Set(contexts.map(({ name }) => name));
  const shared = names.has(SHARED) ? describe(SHARED) : undefined;
  if (names.size > 1) names.delete(SHARED);
  const applications = [...names].map(describe);

  const subtrees = new Map(root.children.map((node) => [node.path, subtreeOf(node)]));
  const configs = applications.flatMap(({ name, profiles, settings }) =>
    [[], ...profiles.map((profile) => [profile])].map((active) => {
      const layers = springLayers({ name, profiles: active, order: "import", root: root.path });
      const paths = layers.flatMap(({ tree }) => subtrees.get(tree) ?? []).map(({ path }) => path);
      return new StoredConfig(
        ConfigSpec.of(settings.type, { layers }),
        new Map(paths.map((path) => [path, nodes.get(path) as NodeData])),
      );
    }),
  );
  const fits = findingsIn(configs, { root: root.path, strict: true, reported: new Set() }, {}).length === 0;
  return fits ? { path: root.path, shared: shared?.settings, applications } : undefined;
}

function propertiesIn({ children }: TreeNode, prefix: string): [string, string][] {
  return children.flatMap((child): [string, string][] => {
    const { name, sample } = child;
    const hasValue = child.children.length === 0 || sample.format !== "none";
    const own: [string, string][] = hasValue ? [[prefix + name, plainText(sample.data)?.text ?? ""]] : [];
    return [...own, ...propertiesIn(child, `${prefix}${name}.`)];
  });
}

function subtreeOf(node: TreeNode): TreeNode[] {
  return [node, ...node.children.flatMap(subtreeOf)];
}
