import { expect } from "vitest";

/** Matches a `ZkError` whose message contains the text. */
export const failure = (code, text) => expect.objectContaining({ code, message: expect.stringContaining(text) });

/** Whether the registry lets an operation through. */
export function allows(registry, operation) {
  try {
    registry.check(operation);
    return true;
  } catch (error) {
    if (error.code !== "SCHEMA_VIOLATION") throw error;
    return false;
  }
}

export const create = (path, { data = "", ephemeral = false, sequential = false } = {}) => ({
  type: "create",
  path,
  data: Buffer.from(data),
  ephemeral,
  sequential,
});
