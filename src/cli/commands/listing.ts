import type { Command } from "commander";
import type { Stat } from "../../async/index.js";
import { quote } from "../../errors/index.js";
import { nameOf } from "../../zpath/index.js";
import type { Line } from "../actions/diff.js";
import { examples, nodePath, wholeNumber } from "../arguments.js";
import type { Context } from "../context.js";
import { CommandError, EXIT } from "../failures.js";
import { counted } from "../text.js";
import { type WalkedNode, walk } from "../walk.js";

type Listed = WalkedNode<{ readonly stat: Stat }>;

export function addLs(program: Command, context: Context): void {
  program
    .command("ls")
    .summary("list a node's children")
    .description("List the names of a node's children, one a line.")
    .argument("[path]", "the node", nodePath, "/")
    .option("-l, --long", "add the kind, version, bytes, children and time of the last write")
    .option("-r, --recursive", "list the whole paths of all descendants")
    .addHelpText("after", examples("zkmodel ls /config", "zkmodel ls -lr /services"))
    .action(async (root: string, { long, recursive }: { long?: boolean; recursive?: boolean }) => {
      const { terminal } = context;
      if (!long && !recursive) return terminal.print(await context.withClient((client) => client.getChildren(root)));
      const [, ...visits] = await list(context, root, recursive ? undefined : 1);
      const label = (path: string): string => (recursive ? path : nameOf(path));
      await terminal.print(visits.map(({ path, node }) => (long ? `${columns(node?.stat)}  ` : "") + label(path)));
      const hidden = recursive && visits.find(({ node }) => node === undefined);
      if (hidden) throw new CommandError(EXIT.denied, `The list is not whole: the ACL hides ${quote(hidden.path)}`);
    });
}

export function addTree(program: Command, context: Context): void {
  program
    .command("tree")
    .summary("draw a subtree")
    .description("Draw a subtree, with the size of each node's data.")
    .argument("[path]", "its top", nodePath, "/")
    .option("-d, --depth <n>", "how many levels to show", wholeNumber(0))
    .addHelpText("after", examples("zkmodel tree /config", "zkmodel tree --depth 2"))
    .action(async (root: string, { depth }: { depth?: number }) => {
      await context.terminal.print(drawTree(await list(context, root, depth)));
    });
}

function list(context: Context, root: string, depth: number | undefined): Promise<Listed[]> {
  return context.withClient((client) =>
    context.terminal.withProgress(`Listing ${root}`, (advance) =>
      walk(client, root, { depth, advance, read: (path) => client.getAcl(path) }),
    ),
  );
}

function columns(stat: Stat | undefined): string {
  const kind = stat ? (stat.ephemeralOwner === 0n ? "persistent" : "ephemeral") : "hidden";
  const numbers = [stat?.version, stat?.dataLength, stat?.numChildren].map((value) => `${value ?? "-"}`.padStart(7));
  const time = stat ? new Date(stat.mtime).toISOString().replace(/\.\d+/, "") : "-";
  return `${kind.padEnd(10)} ${numbers.join(" ")}  ${time.padEnd(20)}`;
}

function drawTree(visits: readonly Listed[]): Line[] {
  const positions = new Map<Listed, { indent: string; isLast: boolean }>();
  return visits.map((visit) => {
    const position = positions.get(visit);
    const indent = position ? position.indent + (position.isLast ? "    " : "│   ") : "";
    for (const child of visit.children) positions.set(child, { indent, isLast: child === visit.children.at(-1) });
    const label = position ? `${position.indent}${position.isLast ? "└── " : "├── "}${nameOf(visit.path)}` : visit.path;
    const facts = factsOf(visit).join(", ");
    return facts ? `${label}  (${facts})` : label;
  });
}

function factsOf({ node, children }: Listed): string[] {
  if (node === undefined) return ["hidden by its ACL"];
  const { dataLength, ephemeralOwner, numChildren } = node.stat;
  return [
    ...(dataLength > 0 ? [counted(dataLength, "byte")] : []),
    ...(ephemeralOwner !== 0n ? ["ephemeral"] : []),
    ...(children.length === 0 && numChildren > 0 ? [`${numChildren} more below`] : []),
  ];
}
