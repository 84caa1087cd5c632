import {
  type AnyModelSpec,
  type AsyncClient,
  atomically,
  type ModelCache,
  ModeledFramework,
  type ModelOf,
  ModelSpec,
  Schema,
  SchemaRegistry,
  type Stat,
  watchModels,
  ZPath,
} from "zkmodel";
import { z } from "zod";
import { typeOf } from "../same.js";

declare const client: AsyncClient;
declare const runTimeText: string;

const Db = z.object({ host: z.string(), port: z.int().default(5432) });
type Db = { host: string; port: number };
type DbParams = { readonly env: string; readonly name: string };
const Database = ModelSpec.of("/config/{env}/db/{name}", Db, { name: "database" });
const Level = ModelSpec.of("/config/{env}/level", z.enum(["info", "debug"]), { serializer: "text" });
const all = ModeledFramework.wrap(client, Database);
const prod = all.resolved({ env: "prod" });
const orders = prod.resolved("orders");
const level = ModeledFramework.wrap(client, Level).resolved("prod");

// Names
typeOf(Database.name).is<"database">();
typeOf(Database.resolved({ env: "prod" }).name).is<"database">();
typeOf(Level.name).is<"/config/{env}/level">();
typeOf(Database.withPath("/other/{id}").name).is<"/other/{id}">();
typeOf(Database.resolved({ env: "prod" }).path).is<ZPath<["name"]>>();

// Writes take the input type, reads give the output type
await orders.set({ host: "db1" });
typeOf(await orders.read()).is<Db>();
typeOf(await orders.tryRead()).is<Db | undefined>();
typeOf(await orders.waitFor((db) => db.port > 1, { timeoutMs: 1 })).is<Db>();
typeOf((await orders.readAsZNode()).params).is<DbParams>();
typeOf((await orders.modify(async (db) => ({ ...db, port: db.port + 1 }))).value).is<Db>();
await orders.modify((db) => {
  db.port++;
});
for await (const db of orders.values()) typeOf(db).is<Db>();
// error: Type 'string' is not assignable to type 'number'
await orders.set({ host: "db1", port: "5432" });
// error: 'hots' does not exist
await orders.create({ hots: "db1" });
// error: Property 'port' is missing
await orders.modify(({ host }) => ({ host }));
// error: Type 'number' is not assignable
await orders.modify((db) => db.port++);
// error: Property 'host' is missing
await orders.modify((db) => db, { initial: {} });
// error: 'compres' does not exist
ModelSpec.of("/a", Db, { compres: true });
ModelSpec.of("/a", Db, { serializer: { serialize: (db) => db.host, deserialize: (bytes) => ({ host: `${bytes}` }) } });

// Parameters
// error: Unknown parameter {evn}. Open parameters: {env}, {name}
all.resolved({ evn: "prod" });
// error: Unknown parameter {env}. Open parameters: {name}
prod.resolved({ env: "dev" });
// error: Too many values. Open parameters: {env}, {name}
Database.resolved("a", "b", "c");
// error: Argument of type '[]' is not assignable to parameter of type '"Fill {env}, {name} with resolved() first"
await all.read();
// error: Fill {name} with resolved() first
await prod.tryRead();
// error: Fill {name} with resolved() first
await prod.readAsZNode();
// error: Fill {name} with resolved() first
await prod.set({ host: "db1" });
// error: Fill {name} with resolved() first
await prod.create({ host: "db1" });
// error: Fill {name} with resolved() first
await prod.update({ host: "db1" });
// error: Fill {name} with resolved() first
await prod.modify((db) => db);
// error: Fill {name} with resolved() first
await prod.delete();
// error: Fill {name} with resolved() first
await prod.exists();
// error: Fill {name} with resolved() first
await prod.children();
// error: Fill {name} with resolved() first
await prod.childrenAsZNodes();
// error: Fill {name} with resolved() first
await prod.waitFor();
// error: Fill {name} with resolved() first
prod.values();
// error: Fill {name} with resolved() first
prod.createOp({ host: "db1" });
// error: Fill {name} with resolved() first
prod.updateOp({ host: "db1" });
// error: Fill {name} with resolved() first
prod.deleteOp();
// error: Fill {name} with resolved() first
prod.checkOp();

// Derived models
const replicas = orders.child(ZPath.parameter("replica"));
// error: Fill {replica} with resolved() first
await replicas.read();
typeOf((await replicas.resolved({ replica: 1 }).readAsZNode()).params).is<{
  readonly env: string;
  readonly name: string;
  readonly replica: string;
}>();
typeOf(await orders.child("primary").read()).is<Db>();
typeOf(await orders.parent().read()).is<Db>();
typeOf(await all.withPath((await orders.create({ host: "db1" })).path).read()).is<Db>();
// error: Fill {id} with resolved() first
await all.withPath("/other/{id}").read();

// A template that is known only at run time is checked then
const dynamic = ModeledFramework.wrap(client, ModelSpec.of(runTimeText, Db));
typeOf(await dynamic.resolved({ anything: 1 }).read()).is<Db>();
(await dynamic.cached()).get({ anything: 1 });

// What users write in their own signatures
export const anyResolved: ModeledFramework<typeof Db> = orders;
export const anySpecs: AnyModelSpec[] = [Database, Level, dynamic.spec];
export const anyCache: ModelCache<Db, ["name"]> = await prod.cached();
// error: is not assignable
export const stillOpen: ModeledFramework<typeof Db> = prod;

// Events and caches
for await (const event of prod.watch()) {
  if (event.type === "updated") typeOf([event.previous, event.value]).is<Db[]>();
  if (event.type === "removed") typeOf(event.params).is<DbParams>();
  if (event.type === "invalid") typeOf(event.lastGood).is<Db | undefined>();
  // error: Property 'value' does not exist
  event.value;
}
const cache = await prod.cached();
typeOf(cache.get({ name: "orders" })?.value).is<Db | undefined>();
for (const node of cache.list()) cache.get(node.params);
typeOf((await orders.cached()).get()?.params).is<DbParams | undefined>();
// error: 'nmae' does not exist
cache.get({ nmae: "orders" });
// error: Expected 1 arguments
cache.get();
typeOf(cache.get("orders")?.value).is<Db | undefined>();
await (await all.cached()).readThrough("prod", "orders", { timeoutMs: 1 });
// error: Expected 1 arguments
cache.get("prod", "orders");

// The type of a spec's model
typeOf(all).is<ModelOf<typeof Database>>();
const ProdDatabase = Database.resolved({ env: "prod" });
typeOf(prod).is<ModelOf<typeof ProdDatabase>>();

// atomically
const port = await atomically(client, async (tx) => {
  typeOf(await tx.read(orders)).is<Db>();
  typeOf(await tx.tryRead(level)).is<"info" | "debug" | undefined>();
  await tx.set(orders, { host: "db1" });
  await tx.modify(level, () => "debug", { initial: "info" });
  // error: '"loud"' is not assignable
  await tx.set(level, "loud");
  // error: 'Transaction' is not assignable to method's 'this' of type '"Fill {name} with resolved() first"'
  await tx.read(prod);
  // error: is not assignable
  tx.guard(orders);
  return (await tx.modify(orders, (db) => ({ ...db, port: db.port + 1 }))).port;
});
typeOf(port).is<number>();

// Transactions
const [created, updated] = await client.transaction([orders.createOp({ host: "db1" }), level.updateOp("debug")]);
typeOf(updated.stat).is<Stat>();
// error: Property 'stat' does not exist
created.stat;
// error: '"loud"' is not assignable
level.updateOp("loud");

// A registry's events narrow by name
const registry = new SchemaRegistry([Database, Level, ModelSpec.of("/inline", z.int()), Schema.of("/locks/{id}")]);
for await (const event of watchModels(client, registry)) {
  if (event.name === "database" && event.type === "added") typeOf(event.value).is<Db>();
  if (event.name === "database" && event.type === "removed") typeOf(event.params).is<DbParams>();
  if (event.type === "updated" && event.name === Level.name) typeOf(event.previous).is<"info" | "debug">();
  if (event.type === "added" && event.name === "/inline") typeOf(event.value).is<number>();
  // error: have no overlap
  if (event.name === "datbase") break;
}
declare const unknownRegistry: SchemaRegistry;
for await (const event of watchModels(client, unknownRegistry)) {
  if (event.type === "added") typeOf(event.value).is<unknown>();
}
