import { afterAll } from "vitest";
import type { Child } from "./child.js";
import { runJava } from "./peers.js";
import { sharedServer } from "./server.js";
import { until } from "./waiting.js";

const BASE = new URL("Peer.java", import.meta.url);

/**
 * One Curator process for a test file, started at the first request. Its class extends `Peer`. Gives a function that
 * sends a command and resolves with the answer, or rejects with Java's exception. Requests may overlap.
 */
export function javaPeer(file: URL): (...words: unknown[]) => Promise<string> {
  let starting: Promise<Child> | undefined;
  let requests = 0;
  afterAll(async () => {
    await (await starting)?.kill();
  });
  return async (...words) => {
    starting ??= runJava(file, { otherSources: [BASE], args: [sharedServer()], timeoutMs: 600_000 });
    const peer = await starting;
    const prefix = `${++requests} `;
    peer.send(prefix + words.join(" "));
    const line = await until(() => peer.lines.find((line) => line.startsWith(prefix)), { timeoutMs: 80_000 });
    const answer = line.slice(prefix.length + 2);
    if (line[prefix.length] === "!") throw new Error(`Java failed on "${words.join(" ")}": ${answer}`);
    return answer;
  };
}
