import {
  type AnyModelSpec,
  type AsyncClient,
  type ModelCache,
  ModeledFramework,
  type ModelOptions,
  ModelSpec,
  type Params,
  SchemaRegistry,
  watchModels,
  ZPath,
} from "zkmodel";
import { z } from "zod";
import { typeOf } from "../same.js";

declare const client: AsyncClient;
declare const text: string;

const Host = z.object({ host: z.string() });
type Env = "dev" | "prod";
type BrokerParams = { readonly env: Env; readonly rack: string; readonly id: number };
const Broker = ModelSpec.of("/{env}/{rack}/node-{id}.json", Host, {
  name: "broker",
  params: { env: z.enum(["dev", "prod"]), id: z.int() },
});
const brokers = ModeledFramework.wrap(client, Broker);

// Fixed text
typeOf(ZPath.parseWithIds("/shop,{profile}/a-{}-b/{id2}x")).is<ZPath<["profile", "id", "id2"]>>();
typeOf(ZPath.from("/one/two", "three")).is<ZPath>();

// Values by name and by position
typeOf(Broker.resolved({ env: "prod" }).path).is<ZPath<["rack", "id"]>>();
typeOf(Broker.resolved("prod", 7).path).is<ZPath<["id"]>>();
typeOf(Broker.resolved().path).is<ZPath<["env", "rack", "id"]>>();
typeOf((await brokers.resolved({ id: 1 }).resolved("dev", "r").readAsZNode()).params).is<BrokerParams>();
// error: Type '"prdo"' is not assignable to type '"
Broker.resolved({ env: "prdo" });
// error: '"prdo"' is not assignable to parameter of type '"
Broker.resolved("prdo");
// error: Type 'string' is not assignable to type 'number'
brokers.resolved({ id: "7" });
// error: 'string' is not assignable to parameter of type 'number'
brokers.resolved("dev").resolved("r", "7");
// error: Unknown parameter {evn}. Open parameters: {env}, {rack}, {id}
brokers.resolved({ evn: "prod" });
// error: Too many values
brokers.resolved("dev", "r", 1, 2);
// error: Fill {id} with resolved() first
await brokers.resolved("dev", "r").create({ host: "a" });

// Values that are no node names
const Day = z.codec(z.iso.date(), z.date(), { decode: (day) => new Date(day), encode: (date) => date.toJSON() });
const Report = ModelSpec.of("/{day}/{final}", Host, { params: { day: Day, final: z.boolean() } });
typeOf(Report.resolved(new Date()).path).is<ZPath<["final"]>>();
typeOf(Report.resolved(new Date()).resolved(true).path).is<ZPath>();
typeOf(Report.resolved({ final: false }).path).is<ZPath<["day"]>>();
// error: Type 'string' is not assignable to type 'Date'
Report.resolved({ day: "2026-01-01" });

// Caches and events
const cache = await brokers.resolved({ env: "prod" }).cached();
typeOf(cache.get({ rack: 1, id: 1 })?.params).is<BrokerParams | undefined>();
for (const node of cache.list()) cache.get(node.params);
// error: Type 'string' is not assignable to type 'number'
cache.get({ rack: "r", id: "1" });
cache.get("r", 1);
// error: is not assignable
cache.get("r", "1");
for await (const event of watchModels(client, new SchemaRegistry([Broker, Report]))) {
  if (event.name === "broker" && event.type === "added") typeOf(event.params).is<BrokerParams>();
}

// Derived models keep the types
typeOf((await brokers.child(ZPath.parameter("disk")).list())[0]?.params.id).is<number | undefined>();
typeOf((await brokers.withPath("/old/{id}/{x}").list())[0]?.params).is<
  { readonly id: number; readonly x: string } | undefined
>();
typeOf((await brokers.withPath(text).list())[0]?.params.id).is<number | undefined>();
// error: Type 'string' is not assignable to type 'number'
brokers.withPath("/old/{id}").resolved({ id: "1" });
// error: Type '"prdo"' is not assignable
brokers.parent().resolved({ env: "prdo" });
const FromPath = ModelSpec.of(ZPath.parseWithIds("/{id}"), Host, { params: { id: z.int() } });
// error: 'string' is not assignable to parameter of type 'number'
FromPath.resolved("1");
ModelSpec.of(text, Host, { params: { id: z.int() } }).resolved({ id: 1, other: "a" });

// The server fills a counter
const Job = ModelSpec.of("/{queue}/job-{n}", Host, { mode: "persistent-sequential", params: { n: z.int() } });
const jobs = ModeledFramework.wrap(client, Job);
await jobs.resolved("mail").create({ host: "a" });
// error: Fill {queue} with resolved() first
jobs.createOp({ host: "a" });
// error: Fill {n} with resolved() first
await jobs.resolved("mail").read();

// A typed model goes where any model does
export const anySpec: AnyModelSpec = Broker;
export const spec: ModelSpec<typeof Host, ["env", "rack", "id"], BrokerParams> = Broker;
export const one: ModeledFramework<typeof Host> = brokers.resolved("dev", "r", 1);
export const someCache: ModelCache<{ host: string }, ["rack", "id"], BrokerParams> = cache;
const nameOf = <Type extends z.ZodType, Open extends readonly string[], P>(model: ModeledFramework<Type, Open, P>) =>
  model.spec.name;
nameOf(brokers);

// The compiler blames the argument that is wrong
ModelSpec.of(
  "/a/{id}",
  Host,
  // error: 'compres' does not exist
  { compres: true },
);
ModelSpec.of(
  ZPath.parseWithIds("/a/{id}"),
  Host,
  // error: 'compres' does not exist
  { compres: true },
);
ModelSpec.of(
  "/a/{id}",
  // error: 'host' does not exist in type '$ZodType
  { host: z.string() },
);
ModelSpec.of("/a/{id}", Host, {
  // error: Unknown parameter {di}. Parameters: {id}
  params: { di: z.int() },
});
ModelSpec.of("/a/{id}", Host, {
  // error: is not assignable
  params: { id: "int" },
});
ModelSpec.of("/a/{id}", Host, {
  // error: Type '"ephemerl"' is not assignable
  mode: "ephemerl",
});
// error: is not assignable
export const notResolved: ModelSpec<typeof Host> = ModelSpec.of("/a/{id}", Host);

// Explicit type arguments, and generic callers
declare const options: ModelOptions;
const byId = ZPath.parseWithIds("/a/{id}");
type ById<Name extends string = string> = ModelSpec<typeof Host, ["id"], Params<["id"]>, Name>;
typeOf(ModelSpec.of("/a/{id}", Host)).is<ById<"/a/{id}">>();
typeOf(ModelSpec.of(byId, Host)).is<ById>();
typeOf(ModelSpec.of("/a/{id}", Host, options)).is<ById>();
typeOf(ModelSpec.of<"/a/{id}", typeof Host>("/a/{id}", Host)).is<ById<"/a/{id}">>();
typeOf(ModelSpec.of<"/a/{id}", typeof Host, "a">("/a/{id}", Host, { name: "a", mode: "ephemeral" })).is<ById<"a">>();
export function inferred<Open extends readonly string[], Type extends z.ZodType>(path: ZPath<Open>, type: Type) {
  const made: ModelSpec<Type, Open> = ModelSpec.of(path, type);
  const wrapped: ModeledFramework<Type, Open> = ModeledFramework.wrap<Type, Open, Params<Open>>(client, made);
  return wrapped;
}
const make = <Template extends string>(template: Template) => ModelSpec.of(template, Host);
typeOf(make("/a/{id}")).is<ById<"/a/{id}">>();
export const readNamed = <P>(model: ModeledFramework<typeof Host, ["name"], P>) => model.resolved({ name: 1 }).read();
