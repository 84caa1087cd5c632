import { type AnyZPath, type PathLike, pathString, ZPath } from "../../../src/zpath/index.js";
import { typeOf } from "../same.js";

declare const text: string;
const db = ZPath.parseWithIds("/config/{env}/db/{name}");
const dynamic = ZPath.parseWithIds(text);

// Parameters come from the literal.
typeOf(db).is<ZPath<["env", "name"]>>();
typeOf(ZPath.parseWithIds("/")).is<ZPath>();
typeOf(ZPath.parseWithIds("/{a}/{b}/c")).is<ZPath<["a", "b"]>>();
typeOf(ZPath.parseWithIds("/{}/a/{}/{}")).is<ZPath<["id", "id2", "id3"]>>();
typeOf(ZPath.parse("/a/{x}")).is<ZPath>();
typeOf(ZPath.parse("/a", (name) => name.toUpperCase())).is<ZPath>();
typeOf(ZPath.parse("/a", (name) => ZPath.parameter(name))).is<ZPath<string[]>>();
typeOf(dynamic).is<ZPath<string[]>>();
typeOf(ZPath.parseWithIds(`/${text}/{id}`)).is<ZPath<string[]>>();

// Building.
typeOf(ZPath.from("a", 1)).is<ZPath>();
typeOf(ZPath.from(...text.split(","))).is<ZPath>();
typeOf(ZPath.from("a", ZPath.parameter("x"), ZPath.parameter())).is<ZPath<["x", "id"]>>();
typeOf(ZPath.from(db, "a", ZPath.parameter("x"))).is<ZPath<["env", "name", "x"]>>();
typeOf(db.child("{x}")).is<ZPath<["env", "name"]>>();
typeOf(db.child(ZPath.parameter("x"))).is<ZPath<["env", "name", "x"]>>();
typeOf(db.child(ZPath.parameter())).is<ZPath<["env", "name", "id"]>>();
typeOf(db.child(ZPath.parameter(text))).is<ZPath<string[]>>();
typeOf(db.parent()).is<ZPath<string[]>>();
typeOf(ZPath.parse("/a").parent()).is<ZPath>();

// Resolving.
typeOf(db.resolved({ name: 1 })).is<ZPath<["env"]>>();
typeOf(db.resolved({ name: 1n, env: { nodeName: () => "a" } })).is<ZPath>();
typeOf(db.resolved({})).is<ZPath<["env", "name"]>>();
typeOf(db.resolved()).is<ZPath<["env", "name"]>>();
typeOf(db.resolved("prod")).is<ZPath<["name"]>>();
typeOf(db.resolved({ nodeName: () => "prod" })).is<ZPath<["name"]>>();
typeOf(db.resolved("prod", 2)).is<ZPath>();
typeOf(ZPath.parseWithIds("/{1}/{2}").resolved({ 2: "a" })).is<ZPath<["1"]>>();
typeOf(ZPath.parseWithIds("/{nodeName}/{b}").resolved({ nodeName: "a" })).is<ZPath<["b"]>>();
export const generic = <Env extends string>(env: Env): ZPath<["name"]> => db.resolved({ env });

// What the compiler cannot know is left to the run time.
typeOf(db.resolved(...text.split(","))).is<ZPath<string[]>>();
typeOf(db.resolved({} as Record<string, string>)).is<ZPath<string[]>>();
typeOf(db.resolved({} as { env?: string })).is<ZPath<string[]>>();
typeOf(dynamic.resolved({ anything: 1 }).resolved(1, 2, 3)).is<ZPath<string[]>>();
pathString(dynamic);

// error: Unknown parameter {evn}. Open parameters: {env}, {name}
db.resolved({ evn: "prod" });
const misspelt = { env: "prod", nmae: "orders" };
// error: Unknown parameter {nmae}
db.resolved(misspelt);
// error: Unknown parameter {env}. Open parameters: {name}
db.resolved("prod").resolved({ env: "prod" });
// error: Unknown parameter {x}. Open parameters: none
ZPath.root.resolved({ x: 1 });
// error: Too many values. Open parameters: {env}, {name}
db.resolved("a", "b", "c");
// error: Type 'boolean' is not assignable to type 'NodeName'
db.resolved({ env: true });
// error: Type 'undefined' is not assignable to type 'NodeName'
db.resolved({ env: text as string | undefined });
// error: 'undefined' is not assignable
db.resolved(undefined);
// error: Give one object with values by name, or only values by position
db.resolved({ env: "a" }, "b");

// Matching.
typeOf(db.match(text)).is<{ readonly env: string; readonly name: string } | undefined>();
// error: Property 'evn' does not exist
db.match(text)?.evn;

// An open template is not a path.
export const paths: PathLike[] = [text, ZPath.root, dynamic, db.resolved("a", "b")];
// error: 'ZPath<["env", "name"]>' is not assignable to parameter of type 'PathLike'
pathString(db);
// error: not assignable to type 'ZPath<[]>'
export const resolved: ZPath = db;
export const all: AnyZPath[] = [db, dynamic, ZPath.root];
export const widen = <Open extends readonly string[]>(path: ZPath<Open>): AnyZPath => path;
