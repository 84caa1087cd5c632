import { type AsyncClient, ModeledFramework, ModelSpec } from "zkmodel";
import { z } from "zod";
import type { EndState } from "../history.js";

const Items = ModelSpec.of(
  "/items/{shelf}/item-",
  z.object({ id: z.int(), lease: z.object({ resource: z.string(), token: z.bigint() }).optional() }),
  { mode: "persistent-sequential" },
);

/** Where one kind of work leaves a sequential node for each write. */
export function shelfOf(client: AsyncClient, shelf: string) {
  return ModeledFramework.wrap(client, Items).resolved({ shelf });
}

export async function inspectShelf(inspector: AsyncClient, shelf: string, end: EndState): Promise<void> {
  const nodes = await ModeledFramework.wrap(inspector, Items).withPath(`/items/${shelf}/{name}`).list();
  for (const { value, stat } of nodes) end.items.push({ ...value, czxid: stat.czxid });
}

export async function childrenOf(client: AsyncClient, path: string): Promise<string[]> {
  const names = await client
    .getChildren(path)
    .catch((error) => (error.code === "NO_NODE" ? [] : Promise.reject(error)));
  return names.map((name) => `${path}/${name}`);
}

/** Prints a view so that two of them can be compared. */
export function lines(entries: Iterable<string>): string {
  return [...entries].sort().join("\n");
}
