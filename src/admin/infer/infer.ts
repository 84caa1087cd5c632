import type { NodeData } from "../../async/index.js";
import { quote } from "../../common/index.js";
import { nameOf, namesOf } from "../../zpath/index.js";
import { CommandError, EXIT } from "../failures.js";
import { readTree, type WalkedNode } from "../reads.js";
import { internalNodes, type Workspace } from "../workspace.js";
import { modelOfSamples, sampleOf } from "./data.js";
import { isPlural, isSequential, kindsOfChildren, looksLikeId, type TreeNode } from "./kinds.js";
import { camelCase, type InferredModel, printModule, singular, type TemplateName } from "./print.js";
import { type SpringRoot, springRootOf } from "./spring.js";

/** The source of a module whose models fit a subtree. It has names of the layout and keys of the data, and no value. */
export async function inferModels(workspace: Workspace, root: string, advance?: () => void): Promise<string> {
  const skip = internalNodes(workspace);
  if (skip(root)) throw new CommandError(EXIT.usage, `${quote(root)} is the server's own, or part of a history`);
  const stored = new Map<string, NodeData>();
  const visits = await readTree(workspace.client, root, (client, path) => client.getData(path), { advance, skip });
  for (const { path, node } of visits) {
    if (node) stored.set(path, node);
    else await workspace.warn(`Left out ${quote(path)}, which its ACL hides`);
  }
  const models: InferredModel[] = [];
  const springRoots: SpringRoot[] = [];
  const describe = (
    nodes: readonly TreeNode[],
    template: readonly TemplateName[],
    dataNames: ReadonlySet<string>,
  ): void => {
    const last = template.at(-1);
    const name = typeof last === "string" ? last : "";
    const ephemeral = nodes.filter(({ isEphemeral }) => isEphemeral).length;
    models.push({
      template,
      data: modelOfSamples(
        nodes.map(({ sample }) => sample),
        dataNames,
        name,
      ),
      lifetime: ephemeral === 0 ? "persistent" : ephemeral === nodes.length ? "ephemeral" : "either",
      isSequential: typeof last === "object" && nodes.every((node) => isSequential(node.name)),
      isDirectory:
        nodes.every(({ sample }) => sample.data.length === 0) && nodes.some(({ children }) => children.length > 0),
    });
    const spring = template.every((each) => typeof each === "string") && springRootOf(nodes[0] as TreeNode, stored);
    if (spring) return void springRoots.push(spring);
    for (const kind of kindsOfChildren(nodes, name)) {
      if ("name" in kind) describe(kind.nodes, [...template, kind.name], dataNames);
      else {
        const names = kind.nodes.map((node) => node.name);
        const slot = { prefix: kind.prefix, parameter: unique(parameterFor(name, names, kind.prefix), template) };
        describe(kind.nodes, [...template, slot], new Set([...dataNames, ...names]));
      }
    }
  };
  // A template cannot hold a literal brace.
  const top = namesOf(root).map(
    (name, index): TemplateName => (/[{}]/.test(name) ? { prefix: "", parameter: `name${index + 1}` } : name),
  );
  describe(treeOf(visits[0] as WalkedNode<NodeData>, false), top, new Set());
  return printModule(models, springRoots);
}

function treeOf({ path, node, children }: WalkedNode<NodeData>, isInFilled: boolean): TreeNode[] {
  if (node === undefined) return [];
  const name = nameOf(path);
  const sample = sampleOf(node.data, children.length > 0 || (isInFilled && (isPlural(name) || looksLikeId(name))));
  const isFilled = sample.format === "none" && node.data.length > 0;
  const isEphemeral = node.stat.ephemeralOwner !== 0n;
  return [{ path, name, isEphemeral, sample, children: children.flatMap((child) => treeOf(child, isFilled)) }];
}

function parameterFor(parent: string, names: readonly string[], prefix: string): string {
  if (names.every(isSequential)) return "sequence";
  if (prefix !== "") return camelCase(prefix) || "id";
  if (names.every((name) => /%3A%2F%2F/i.test(name))) return "url";
  if (isPlural(parent)) return camelCase(singular(parent)) || "name";
  if (names.every((name) => /\.[A-Z]\w*$/.test(name))) return "service";
  return names.every((name) => /^\d+$/.test(name)) ? "id" : "name";
}

function unique(wanted: string, template: readonly TemplateName[]): string {
  const taken = new Set(template.map((each) => (typeof each === "string" ? "" : each.parameter)));
  let name = wanted;
  for (let count = 2; taken.has(name); count++) name = `${wanted}${count}`;
  return name;
}
