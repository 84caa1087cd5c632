import { describe, expect } from "vitest";
import { Acl } from "../../src/index.js";
import { test } from "../support/index.js";

const login = (credentials) => [{ scheme: "digest", credentials }];
const verdict = (promise) =>
  promise.then(
    () => "ok",
    (error) => error.code,
  );

describe.concurrent("ACLs", () => {
  test.for(["s3cret", "pä:ss 密码"])(
    "of a digest with the password %s admit that user alone",
    async (password, { open }) => {
      const [owner, guesser] = await Promise.all([
        open({ auth: login(`bob:${password}`) }),
        open({ auth: login("bob:x") }),
      ]);
      await guesser.create("/a", "", { acl: [Acl.digest("bob", password)] });
      expect([await verdict(owner.getData("/a")), await verdict(guesser.getData("/a"))]).toEqual(["ok", "NO_AUTH"]);
    },
  );

  test.for(["read", "write", "create", "delete", "admin"])("with %s allow just that", async (permission, { b }) => {
    await b.create("/a/child", "", { parents: true });
    await b.setAcl("/a", [Acl.anyone([permission])]);
    const verdicts = {
      read: await verdict(b.getData("/a")),
      write: await verdict(b.setData("/a", "x")),
      create: await verdict(b.create("/a/new")),
      delete: await verdict(b.delete("/a/child")),
      admin: await verdict(b.setAcl("/a", [Acl.anyone()])),
    };
    const refusals = Object.fromEntries(Object.keys(verdicts).map((name) => [name, "NO_AUTH"]));
    expect(verdicts).toEqual({ ...refusals, [permission]: "ok" });
  });

  test("of the creator name its identities, and need one", async ({ open, b }) => {
    const owner = await open({ auth: login("bob:pw") });
    await owner.create("/a", "", { acl: [Acl.creator(["read", "admin"])] });
    expect((await owner.getAcl("/a")).acl).toEqual([Acl.digest("bob", "pw", ["read", "admin"])]);
    expect(await verdict(b.create("/b", "", { acl: [Acl.creator()] }))).toBe("INVALID_ACL");
  });

  test("of an address range admit clients in it", async ({ b }) => {
    await b.create("/near", "", { acl: [Acl.ip("127.0.0.0/8")] });
    await b.create("/far", "", { acl: [Acl.ip("192.0.2.0/24")] });
    expect([await verdict(b.getData("/near")), await verdict(b.getData("/far"))]).toEqual(["ok", "NO_AUTH"]);
  });

  test("default to the client's, also for parents, the namespace and transactions", async ({ open, b, namespace }) => {
    const acl = [Acl.digest("bob", "pw"), Acl.anyone(["read"])];
    const client = await open({ auth: login("bob:pw"), acl, namespace: `${namespace}/app` });
    await client.create("/a/plain", "", { parents: true });
    await client.create("/b/own", "", { parents: true, acl: [Acl.anyone()] });
    await client.transaction([{ type: "create", path: "/c/step", parents: true }]);
    for (const path of ["/", "/a", "/a/plain", "/b", "/c", "/c/step"]) {
      expect((await client.getAcl(path)).acl, path).toEqual(acl);
    }
    expect((await client.getAcl("/b/own")).acl).toEqual([Acl.anyone()]);
    expect(await verdict(b.create("/app/b/intruder"))).toBe("NO_AUTH");
  });

  test("that are malformed are refused before they are sent", async ({ a, proxy }) => {
    for (const acl of [[], [null], [Acl.anyone(["all"])], [Acl.anyone("read")], [Acl.sasl(undefined)], Acl.anyone()]) {
      expect(await verdict(a.create("/a", "", { acl }))).toBe("BAD_ARGUMENTS");
    }
    expect(() => Acl.digest("a:b", "pw")).toThrow('cannot contain ":"');
    expect(() => Acl.digest("bob", undefined)).toThrow("password must be a string");
    expect(proxy.requests()).toEqual([]);
  });
});

test("an acl function is asked for each new node and parent, by the caller's path", async ({ open, namespace }) => {
  const asked = [];
  const acl = (path) => {
    asked.push(path);
    return path.startsWith("/secrets") ? [Acl.anyone(["read", "create", "admin"])] : [Acl.anyone()];
  };
  const client = await open({ acl, namespace: `${namespace}/inner` });
  await client.create("/secrets/db/key", "", { parents: true });
  await client.transaction([{ type: "create", path: "/public/a", parents: true }]);
  await client.put("/own", "", { acl: [Acl.anyone(["read", "admin"])] });
  const rights = async (path) => (await client.getAcl(path)).acl[0].permissions.length;
  const paths = ["/", "/secrets", "/secrets/db", "/secrets/db/key", "/public", "/public/a", "/own"];
  expect(await Promise.all(paths.map(rights))).toEqual([5, 3, 3, 3, 5, 5, 2]);
  expect(new Set(asked)).toEqual(new Set(paths.slice(0, -1)));

  await client.usingNamespace(`${namespace}/inner/secrets`).create("/other");
  expect(await rights("/secrets/other")).toBe(3);
  asked.length = 0;
  await client.create("/public/b/c", "", { parents: true });
  expect(asked).toEqual(["/public/b/c", "/public/b"]);

  const forgetful = await open({ acl: () => {} });
  await expect(forgetful.create("/open")).rejects.toThrow('but gave undefined for "/open"');
  expect(await forgetful.exists("/open")).toBeNull();
});
