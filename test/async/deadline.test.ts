import { once } from "node:events";
import { describe, expect, it } from "vitest";
import { Deadline } from "../../src/async/index.js";

describe("Deadline.attempt", () => {
  it("gives undefined when the work ends because its time is up", async () => {
    const result = await Deadline.attempt({ timeoutMs: 1 }, async (signal) => {
      await once(signal, "abort");
      throw signal.reason;
    });
    expect(result).toBeUndefined();
  });

  it("does not hide another error that comes after the time is up", async () => {
    const failure = new Error("the clean-up failed");
    const attempt = Deadline.attempt({ timeoutMs: 1 }, async (signal) => {
      await once(signal, "abort");
      throw failure;
    });
    await expect(attempt).rejects.toBe(failure);
  });
});
