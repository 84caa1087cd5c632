import { describe, expect } from "vitest";
import { collect, hasCurator, hasKazoo, runJava, runPython, sharedServer, test, until } from "../support/index.js";

describe.concurrent("test support", () => {
  test.for([
    ["Curator", hasCurator, runJava, "Children.java"],
    ["kazoo", hasKazoo, runPython, "children.py"],
  ])("%s sees a test's namespace", async ([, isAvailable, start, file], { b, namespace, skip }) => {
    skip(!(await isAvailable()));
    await b.create("/only");
    await using peer = await start(new URL(`fixtures/${file}`, import.meta.url), { args: [sharedServer(), namespace] });
    expect(await peer.exited).toMatchObject({ code: 0, stdout: "only" });
  });

  test("collect gives each event once, and then the loop's error", async () => {
    const loop = collect(
      (async function* () {
        yield* [{ type: "a", n: 1 }, { type: "b" }, { type: "a", n: 2 }];
        throw new Error("broken");
      })(),
    );
    expect([(await loop.next("a")).n, (await loop.next("a")).n]).toEqual([1, 2]);
    await expect(loop.next("b")).rejects.toThrow("broken");
    expect(loop.events).toHaveLength(3);
  });

  test("until names the condition that never held", async () => {
    await expect(until(() => Date.now() < 0, { timeoutMs: 1 })).rejects.toThrow("Date.now() < 0");
  });
});
