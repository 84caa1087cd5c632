import { type AsyncClient, type Deadline, inCallOrder, NO_DATA, type Stat } from "../../async/index.js";
import { hasCode } from "../../common/index.js";
import { ifPresent } from "../../keeper/index.js";
import { otherData } from "./foreign-node.js";

/** Deletes a recipe's node if it exists. It refuses one with data that is not the recipe's own. */
export async function deleteOwn(
  client: AsyncClient,
  recipe: string,
  path: string,
  deadline: Deadline,
  isOwn: (data: Buffer, stat: Stat) => boolean,
): Promise<void> {
  await inCallOrder(client, [{ type: "delete", path }], deadline, async (steps) => {
    for (;;) {
      // A server that lags may not know of the node yet.
      const [, stat] = await steps.step((wait) => Promise.all([client.sync(path, wait), client.exists(path, wait)]));
      const node = stat?.dataLength
        ? await steps.step((wait) => ifPresent(client.getData(path, wait), wait))
        : stat && { data: NO_DATA, stat };
      if (!node) return;
      if (node.data.length > 0 && !isOwn(node.data, node.stat)) throw otherData(recipe, path, path);
      try {
        return await steps.step((wait) => client.delete(path, { ...wait, version: node.stat.version, quietly: true }));
      } catch (error) {
        if (!hasCode(error, "BAD_VERSION")) throw error;
      }
    }
  });
}
