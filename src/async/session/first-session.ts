import { ZkError, type ZkErrorCode } from "../../errors/index.js";
import { onStop, type WaitOptions } from "../common/abort.js";
import type { SessionManager } from "./manager.js";

/** Opens the first session. If there is none in time, closes the keeper and says why each host failed. */
export async function openFirstSession(sessions: SessionManager, options: WaitOptions): Promise<void> {
  const failure = (code: ZkErrorCode, headline: string): ZkError =>
    new ZkError(code, `${headline}. ${sessions.describeFailures()}`, { cause: new AggregateError(sessions.failures) });
  const cleanUps: (() => void)[] = [];
  try {
    await new Promise<void>((resolve, reject) => {
      const timedOut = (): ZkError => failure("TIMEOUT", `No ZooKeeper session within ${options.timeoutMs} ms`);
      const check = (): void => {
        if (sessions.live) resolve();
        else if (sessions.refused) reject(failure("AUTH_FAILED", "Authentication with ZooKeeper failed"));
      };
      cleanUps.push(onStop(options, timedOut, reject), sessions.onProgress(check));
      sessions.start();
    });
  } catch (error) {
    await sessions.close();
    throw error;
  } finally {
    for (const cleanUp of cleanUps) cleanUp();
  }
}
