import { z } from "zod";

/** What a call of zod gives, or `undefined` if it throws. */
export function resultOf(call) {
  try {
    return { data: call() };
  } catch {
    return undefined;
  }
}

/** What the zod under test can do. A test of something that it lacks is skipped. */
export const zodHas = {
  codecs: "codec" in z,
  compiler: "compile" in z,
  looseRecords: "looseRecord" in z,
  metaCheck: "meta" in z,
  metadataAfterChecks: z.string().meta({ kept: true }).min(1).meta()?.kept === true,
  defaultsOfOmittedItems: z.tuple([z.int(), z.int().default(1)]).parse([0]).length === 2,
  numberKeys: z.record(z.int(), z.int()).safeParse({ 1: 1 }).success,
  bigintDefaultsInJsonSchema: Boolean(
    resultOf(() => z.toJSONSchema(z.bigint().default(1n), { unrepresentable: "any" })),
  ),
};
