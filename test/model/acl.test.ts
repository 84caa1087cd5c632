import { describe, expect } from "vitest";
import { Acl } from "zkmodel";
import { Mutex } from "zkmodel/recipes";
import { z } from "zod";
import { SERVER_ERRORS } from "../../src/common/index.js";
import { openThrough } from "../driver/servers/stand-in.js";
import { test } from "../support/index.js";
import { failure, model, stored } from "./support.js";

const login = (name) => ({ auth: [{ scheme: "digest", credentials: `${name}:pw` }] });
const digest = (name, permissions?) => Acl.digest(name, "pw", permissions);
const acl = [digest("ann")];
const codeOf = async (call) => (await failure(call)).code;

const WRITES = {
  set: (_, n) => n.set(2),
  sets: (_, n) => Promise.all([n.update(3), n.set(4), n.set(2)]),
  update: (_, n) => n.update(2, { version: 0 }),
  modify: (_, n) => n.modify(() => 2, { initial: 0 }),
  updateOp: (client, n) => client.transaction([n.updateOp(2)]),
  versionedOp: (client, n) => client.transaction([n.updateOp(2, { version: 0 })]),
};

describe.concurrent("a model's acl", () => {
  test("is given back to a node that is opened while joined sets are on their way", async ({
    open,
    b,
    openThroughProxy,
  }) => {
    const { client, proxy } = await openThroughProxy(login("ann"));
    const ann = await open(login("ann"));
    const n = model(client, "/n", z.int(), { acl });
    await n.set(1);
    const dropped = proxy.dropRequest({ op: "multi" }, { stayDown: true });
    const sets = Promise.all([2, 3, 4].map((value) => n.set(value)));
    await dropped;
    await ann.setAcl("/n", [Acl.anyone()]);
    proxy.heal();
    await sets;
    expect(await codeOf(b.getData("/n"))).toBe("NO_AUTH");
  });

  test.for([
    ["an open node", "1", undefined],
    ["a directory", "", undefined],
    ["an open node with a history", "1", "/h"],
  ])("holds after each write to %s", async ([, data, history], { open, b }) => {
    const ann = await open(login("ann"));
    for (const [name, write] of Object.entries(WRITES)) {
      await b.create(`/${name}`, data);
      await write(ann, model(ann, `/${name}`, z.int(), { acl, history }));
      expect([(await ann.getAcl(`/${name}`)).acl, await stored(ann, `/${name}`)], name).toEqual([acl, "2"]);
    }
    const logs = history ? (await b.getChildren("/h")).filter((name) => !name.includes("-")) : [];
    expect(logs).toHaveLength(history ? Object.keys(WRITES).length : 0);
    for (const log of logs) {
      expect(await codeOf(b.getData(`/h/${log}/0000000001`))).toBe("NO_AUTH");
    }
  });

  test.for([
    ["it may not set", "1", [Acl.anyone(["read", "write"])]],
    ["it may not read", "", [digest("bob"), Acl.anyone(["write"])]],
    ["has other readers and fewer rights", "1", [digest("bob"), digest("ann", ["read", "write", "admin"])]],
  ])("refuses each write to a node whose ACL %s", async ([, data, other], { open }) => {
    const [ann, bob] = await Promise.all([open(login("ann")), open(login("bob"))]);
    await bob.create("/n", data, { acl: other });
    for (const [name, write] of Object.entries(WRITES)) {
      expect(await codeOf(write(ann, model(ann, "/n", z.int(), { acl }))), name).toBe("NO_AUTH");
    }
    expect(await bob.exists("/n")).toMatchObject({ version: 0, aversion: 0 });
  });

  test("holds for a directory that the writer may not read, where exists needs that right", async ({
    b,
    namespace,
  }) => {
    const answer = ({ op, forward, refuse }) => (op === "exists" ? refuse(SERVER_ERRORS.NO_AUTH) : forward());
    await using ann = await openThrough({ answer }, { namespace, ...login("ann") });
    await b.create("/n", "", { acl: [digest("bob"), Acl.anyone(["write", "admin"])] });
    await model(ann.client, "/n", z.int(), { acl }).set(2);
    expect((await ann.client.getAcl("/n")).acl).toEqual(acl);
  });

  test("gives no data to an open node that a rival creates during the write", async ({ b, namespace }) => {
    let rival;
    const answer = async ({ op, forward }) => {
      if (/^(setData|create)/.test(op)) rival ??= b.create("/n", "1", { acl: [Acl.anyone(["read", "write"])] });
      await rival;
      return forward();
    };
    await using ann = await openThrough({ answer }, { namespace, ...login("ann") });
    expect(await codeOf(model(ann.client, "/n", z.int(), { acl }).set(2))).toBe("NO_AUTH");
    expect(await stored(b, "/n")).toBe("1");
  });

  test("holds for an ephemeral node of the same session", async ({ open }) => {
    const ann = await open(login("ann"));
    await ann.create("/n", "1", { mode: "ephemeral" });
    await model(ann, "/n", z.int(), { acl, mode: "ephemeral" }).set(2);
    expect((await ann.getAcl("/n")).acl).toEqual(acl);
  });

  test("needs no admin or read right on a node that has it, and leaves a narrower one", async ({ open }) => {
    const ann = await open(login("ann"));
    const cases = [
      [[digest("ann", ["read", "write"])]],
      [[digest("ann", ["write"]), digest("bob")]],
      [[Acl.creator(["read", "write"])]],
      [[digest("ann"), Acl.anyone(["read"])], acl],
    ];
    for (const [index, [own, onNode = own]] of cases.entries()) {
      await ann.create(`/n${index}`, "1", { acl: onNode });
      const n = model(ann, `/n${index}`, z.int(), { acl: own });
      await n.update(2, { version: 0 });
      await ann.transaction([n.updateOp(3)]);
      expect((await n.set(4)).stat).toMatchObject({ version: 3, aversion: 0 });
    }
  });
});

describe.concurrent("the parent that a model with an acl creates", () => {
  const CREATES = {
    set: (_, n) => n.set(1),
    create: (_, n) => n.create(1),
    createOp: (client, n) => client.transaction([n.createOp(1)]),
  };

  test.for([
    ["its owner's", { acl }],
    ["its creator's", { acl: [Acl.creator()], parents: "container" }],
    ["read-only", { acl: [Acl.anyone(["read"])] }],
    ["recorded", { acl, history: "/h" }],
  ])("lets no stranger delete a node that is %s", async ([, options], { open, b }) => {
    const ann = await open(login("ann"));
    for (const [name, create] of Object.entries(CREATES)) {
      const n = model(ann, `/${name}/app/n`, z.int(), options);
      await create(ann, n);
      expect(await codeOf(b.delete(`/${name}/app/n`))).toBe("NO_AUTH");
      expect(await codeOf(b.setAcl(`/${name}/app`, [Acl.anyone()]))).toBe("NO_AUTH");
      await b.create(`/${name}/app/other`);
      expect(await b.getChildren(`/${name}/app`)).toEqual(["n", "other"]);
      await b.delete((await b.create(`/${name}/other`)).path);
      if (!options.history) await n.delete();
    }
  });

  test("is guarded too if the client has just made it for a lock", async ({ open, b }) => {
    const ann = await open(login("ann"));
    for (const [name, create] of Object.entries(CREATES)) {
      const lock = name === "set" ? "n/lock" : "lock";
      await new Mutex(ann, `/${name}/${lock}`).run(() => create(ann, model(ann, `/${name}/n`, z.int(), { acl })));
      expect(await codeOf(b.delete(`/${name}/n`)), name).toBe("NO_AUTH");
    }
  });

  test("stays open if neither the acl nor a login names an owner", async ({ b }) => {
    for (const [name, create] of Object.entries(CREATES)) {
      await create(b, model(b, `/${name}/n`, z.int(), { acl: [Acl.anyone(["read"])] }));
      await b.delete(`/${name}/n`);
    }
  });
});
