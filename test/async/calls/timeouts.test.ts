import { describe } from "vitest";
import { Mutex } from "zkmodel/recipes";
import { z } from "zod";
import { model } from "../../model/support.js";
import { test, until } from "../../support/index.js";

const WAIT = { timeoutMs: 50 };
const WAITS = {
  getData: (a) => a.getData("/n", WAIT),
  "queued set": (a) => Promise.race([a.setData("/n", ""), a.setData("/n", "", WAIT)]),
  modify: (a) => model(a, "/n", z.int()).modify((n) => n, WAIT),
  list: (a) => model(a, "/n/{id}", z.int()).list(WAIT),
  cached: (a) => model(a, "/n/{id}", z.int()).cached(WAIT),
  acquire: (a) => new Mutex(a, "/n").acquire(WAIT),
};

describe.concurrent("a TIMEOUT", () => {
  test.for(Object.entries(WAITS))("of %s says why there is no connection", async ([, wait], { a, proxy, expect }) => {
    proxy.down();
    await until(() => a.state === "suspended");
    await expect(wait(a)).rejects.toMatchObject({
      code: "TIMEOUT",
      message: expect.stringContaining(`50 ms passed; there is no connection to ZooKeeper (${proxy.connectString}: `),
    });
  });

  test("gives only the time while the connection holds", async ({ a, proxy, expect }) => {
    proxy.blackHole();
    await expect(WAITS.modify(a)).rejects.toMatchObject({ message: 'modify "/n" failed: 50 ms passed' });
  });
});
