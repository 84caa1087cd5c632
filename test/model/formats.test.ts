import { describe, expect } from "vitest";
import { z } from "zod";
import { test } from "../support/index.js";
import { failure, model, plant, stored } from "./support.js";

const Shop = z.object({ version: z.string(), server: z.object({ port: z.int() }) });

describe.concurrent("a model in a format that people keep by hand", () => {
  test.for([
    ["yaml", "# The shop\nversion: 1.10\nserver:\n    port: 8080 # public\nowner: no\n"],
    ["properties", "# The shop\nversion = 1.10\nserver.port = 8080\nowner = no\n"],
  ] as const)("%s is read, modified in place and written", async ([serializer, text], { b }) => {
    await plant(b, "/shop", text);
    const shop = model(b, "/shop", Shop as never, { serializer });
    expect(await shop.read()).toEqual({ version: "1.10", server: { port: 8080 } });

    const raise = ({ server }) => {
      server.port++;
    };
    await Promise.all([shop.modify(raise as never), shop.modify(raise as never)]);
    expect(await stored(b, "/shop")).toBe(text.replace("8080", "8082"));

    await shop.set({ version: "010", server: { port: 1 } } as never);
    expect(await shop.read()).toEqual({ version: "010", server: { port: 1 } });
  });

  test("a model with only deserialize is read and never written", async ({ b }) => {
    await plant(b, "/count", "7 items");
    const serializer = { deserialize: (bytes) => Number.parseInt(bytes.toString(), 10) };
    const count = model(b, "/count", z.int(), { serializer });
    expect(await count.read()).toBe(7);
    for (const write of [() => count.set(8), () => count.modify(() => expect.unreachable())]) {
      expect(await failure(write())).toMatchObject({
        code: "BAD_ARGUMENTS",
        message: expect.stringContaining("can only be read"),
      });
    }
    expect((await b.getData("/count")).stat.version).toBe(0);
  });
});
