import fc from "fast-check";
import { expect, test } from "vitest";
import { writeMultiRead } from "../../src/protocol/encode.js";
import { JuteWriter } from "../../src/protocol/jute.js";

const XID = 7;

/** A multiRead, field by field. */
function expectedFrame(requests) {
  const writer = new JuteWriter().int(XID).int(22);
  for (const { type, path } of requests) {
    const opcode = type === "getData" ? 4 : 8;
    writer.int(opcode).bool(false).int(-1).buffer(Buffer.from(path)).bool(false);
  }
  return new JuteWriter().buffer(writer.int(-1).bool(true).int(-1).take()).take();
}

test("multiReads that share a buffer have the right bytes, with paths of any length and script", () => {
  const name = fc.oneof(
    { weight: 20, arbitrary: fc.string() },
    fc.nat(20_000).map((length) => "n".repeat(length)),
    fc.constantFrom("é", "\u00ff", "設定", "𝒳"),
  );
  const read = fc.record({ type: fc.constantFrom("getData", "getChildren"), path: name.map((text) => `/${text}`) });
  const property = fc.property(fc.array(fc.array(read, { minLength: 1 })), (frames) => {
    const writer = new JuteWriter();
    for (const requests of frames) {
      const reads = requests.map((request) => ({ request }));
      writeMultiRead(writer, XID, reads);
    }
    expect(writer.take().toString("hex")).toBe(Buffer.concat(frames.map(expectedFrame)).toString("hex"));
  });
  fc.assert(property, { seed: 2181, numRuns: 200 });
});
