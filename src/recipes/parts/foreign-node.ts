import { quote, ZkError } from "../../common/index.js";

/** The refusal of a recipe whose path holds a node of another recipe that it cannot work beside. */
export function foreignNode(recipe: string, path: string, node: string, owner: string): ZkError {
  const message = `Cannot use ${quote(path)} as ${recipe}: ${quote(node)} belongs to ${owner}. Use another path`;
  return new ZkError("NODE_EXISTS", message, { path: node });
}

/** The refusal to delete a node that only has the name of one of the recipe's. */
export function otherData(recipe: string, path: string, node: string): ZkError {
  return foreignNode(recipe, path, node, "whoever stored data in it");
}
