import { afterAll, beforeAll } from "vitest";
import { type Child, runJava, sharedServer } from "../../support/index.js";

/** Runs one Java peer for a suite. Gives a function that sends it a line and resolves with the answer. */
export function usePeer(source: URL): (line: string) => Promise<string> {
  let peer: Child;
  let last: Promise<unknown> = Promise.resolve();
  beforeAll(async () => {
    peer = await runJava(source, { args: [sharedServer()], timeoutMs: 300_000 });
  });
  afterAll(() => peer?.kill());
  return (line) => {
    const answer = last.then(async () => {
      peer.send(line);
      return (await peer.nextLine(/^= /)).slice(2);
    });
    last = answer.catch(() => {});
    return answer;
  };
}
