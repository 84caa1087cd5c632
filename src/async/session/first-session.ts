import { ZkError, type ZkErrorCode } from "../../errors/index.js";
import { onStop, type WaitOptions } from "../abort.js";
import type { SessionKeeper } from "./keeper.js";

/** Opens the first session. If there is none in time, closes the keeper and says why each host failed. */
export async function openFirstSession(keeper: SessionKeeper, options: WaitOptions): Promise<void> {
  const failure = (code: ZkErrorCode, headline: string): ZkError =>
    new ZkError(code, `${headline}. ${keeper.describeFailures()}`, { cause: new AggregateError(keeper.failures) });
  const cleanUps: (() => void)[] = [];
  try {
    await new Promise<void>((resolve, reject) => {
      const timedOut = (): ZkError => failure("TIMEOUT", `No ZooKeeper session within ${options.timeoutMs} ms`);
      const check = (): void => {
        if (keeper.live) resolve();
        else if (keeper.refused) reject(failure("AUTH_FAILED", "Authentication with ZooKeeper failed"));
      };
      cleanUps.push(onStop(options, timedOut, reject), keeper.onProgress(check));
      keeper.wake();
    });
  } catch (error) {
    await keeper.close();
    throw error;
  } finally {
    for (const cleanUp of cleanUps) cleanUp();
  }
}
