import { z } from "zod/v4";
import type { CallName, FormValue, Input } from "../protocol.js";

/** More than the tallest screen shows. */
const MAX_ROWS = 500;

/** The client checks paths, and says what is wrong with one. */
const path = z.string().startsWith("/");
const count = z.int().min(0);
const revision = z.string().nullable();
const subject = z.object({ path, reveal: z.boolean() });

const formValue: z.ZodType<FormValue> = z.lazy(() =>
  z.discriminatedUnion("kind", [
    z.object({ kind: z.enum(["string", "number", "json"]), text: z.string() }),
    z.object({ kind: z.literal("array"), items: z.array(formValue) }),
    z.object({ kind: z.literal("object"), entries: z.array(z.object({ key: z.string(), value: formValue })) }),
    z.object({
      kind: z.literal("stored"),
      id: count,
      type: z.enum(["string", "number", "boolean", "null", "secret", "other"]),
      text: z.string(),
    }),
  ]),
);

const draft = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("text"), base: revision, text: z.string() }),
  z.object({ kind: z.literal("form"), base: revision, value: formValue.optional(), revealed: z.boolean() }),
]);

const undone = z.union([z.object({ before: count }), z.object({ change: z.string() })]);
const config = z.object({ index: count, texts: z.record(z.string(), z.string()).default({}) });

/** What each call takes. */
export const INPUTS: { readonly [Name in CallName]: z.ZodType<Input<Name>> } = {
  session: z.object({}),
  tree: z.object({ expanded: z.array(path), start: count, count: count.max(MAX_ROWS), locate: path.optional() }),
  search: z.object({ text: z.string().min(1).max(1000), inData: z.boolean() }),
  node: z.object({ path }),
  content: subject,
  review: subject.extend({ draft }),
  save: z.object({ path, draft, onto: revision, accepted: z.boolean() }),
  planDelete: z.object({ path }),
  delete: z.object({ path, plan: z.string() }),
  history: subject,
  planRollback: subject.and(undone),
  rollback: z.object({ path, plan: z.string() }).and(undone),
  config: config.extend({ reveal: z.boolean() }),
  instances: config,
  changes: z.object({ limit: count }),
  locks: z.object({ path }),
  servers: z.object({}),
};
