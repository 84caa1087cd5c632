import type { AsyncClient, WaitOptions } from "zkmodel";
import { acquireLease, type Lease } from "zkmodel/recipes";

/** Waits until fewer than `seats` others came earlier. */
export function takeSeat(client: AsyncClient, seats: number, options?: WaitOptions): Promise<Lease | undefined> {
  const numberOf = (name: string) => name.slice(-10);
  return acquireLease(
    client,
    "/seats",
    async ({ node, signal }) => {
      for await (const event of client.watch("/seats", { depth: 1, data: false, signal })) {
        if (event.type !== "synced" && event.type !== "removed") continue;
        const names = await client.getChildren("/seats", { signal });
        if (names.filter((name) => numberOf(name) < numberOf(node.nodeName())).length < seats) return true;
      }
      return false;
    },
    options,
  );
}
