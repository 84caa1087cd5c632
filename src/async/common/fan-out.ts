import PQueue from "p-queue";

/** Enough tasks to fill the driver's multiRead batches, and few enough to leave room for other callers. */
const CONCURRENCY = 256;

/** Maps items in order, a bounded number at a time. The first failure stops it, once running tasks have ended. */
export async function fanOut<T, R>(items: readonly T[], task: (item: T) => Promise<R>): Promise<R[]> {
  const queue = new PQueue({ concurrency: CONCURRENCY });
  const results = new Array<R>(items.length);
  const errors: unknown[] = [];
  for (const [index, item] of items.entries()) {
    if (queue.size >= CONCURRENCY) await queue.onEmpty();
    if (errors.length > 0) break;
    void queue.add(async () => {
      try {
        if (errors.length === 0) results[index] = await task(item);
      } catch (error) {
        errors.push(error);
      }
    });
  }
  await queue.onIdle();
  if (errors.length > 0) throw errors[0];
  return results;
}
