import { NOTHING, type Sink, type Source } from "./subscription.js";

/**
 * A generator as the source of a subscription. It is advanced only while a reader waits, and closing the source waits
 * for its `finally` blocks. `interrupt` must end whatever the generator is waiting for.
 */
export function generatorSource<T>(items: AsyncGenerator<T, void>, sink: Sink, interrupt: () => void): Source<T> {
  let isAdvancing = false;
  let takeResult: (() => T | typeof NOTHING) | undefined;
  const deliver = (result: () => T): void => {
    takeResult = result;
    sink.wake();
  };
  const advance = (): void => {
    isAdvancing = true;
    items.next().then(
      (step) => (step.done ? sink.end() : deliver(() => step.value)),
      (error) =>
        deliver(() => {
          throw error;
        }),
    );
  };
  return {
    poll() {
      const take = takeResult;
      if (take === undefined) {
        if (!isAdvancing) advance();
        return NOTHING;
      }
      takeResult = undefined;
      isAdvancing = false;
      return take();
    },
    async close() {
      interrupt();
      await items.return();
    },
  };
}
