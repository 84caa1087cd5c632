import { ModeledFramework, ModelSpec } from "zkmodel";
import { z } from "zod";

export const Db = z.object({ host: z.string(), port: z.int().default(5432) });
export const Database = ModelSpec.of("/config/{env}/db/{name}", Db, { name: "database" });

export const model = (client, template, type = z.int(), options = {}) =>
  ModeledFramework.wrap(client, ModelSpec.of(template, type, options));

/** Writes as someone else would: raw, and unchecked. */
export const plant = (client, path, data = "") => client.put(path, data, { parents: true });

export const stored = async (client, path) => (await client.getData(path)).data.toString();

export const pathsOf = (nodes) => nodes.map((node) => String(node.path ?? node));

/** The error of a call that must fail. */
export const failure = (promise) =>
  promise.then(
    () => Promise.reject(new Error("The call succeeded")),
    (error) => error,
  );

/** An event in a few words, such as `added /a 1`. */
export const brief = ({ type, path, value }) =>
  [type, path, JSON.stringify(value)].filter((part) => part !== undefined).join(" ");
