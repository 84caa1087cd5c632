import { expect, onTestFinished } from "vitest";
import { FaultProxy } from "zkmodel/testing";
import { runFile, sharedServer, until } from "../support/index.js";
import { plant, test } from "./support.js";

async function startService(hosts, file) {
  const child = runFile("examples/tenant-service.ts", {
    env: { ZK_HOSTS: hosts, CONFIG_FILE: file, PORT: "0" },
  });
  onTestFinished(() => child.kill());
  const url = (await child.nextLine(/^Listening on /)).split(" ").at(-1);
  return {
    child,
    health: async () => await (await fetch(`${url}/health`)).json(),
    async pageOf(tenant) {
      const response = await fetch(`${url}/tenants/${tenant}`);
      return (await response.text()) || response.status;
    },
    stop: async () => expect(await child.kill("SIGTERM")).toMatchObject({ code: 0, stderr: "" }),
  };
}

test("tenants are served through a bad edit, new defaults and a restart in an outage", async ({
  b,
  namespace,
  file,
}) => {
  await plant(b, { "/tenants/acme/config": '{"seats":20}', "/tenants/globex/config": "{}" });
  await using proxy = await FaultProxy.start(sharedServer());
  const first = await startService(proxy.connectString + namespace, file);
  expect([await first.pageOf("acme"), await first.pageOf("a/b")]).toEqual(["Hello, you have 20 seats", 404]);

  await b.setData("/tenants/acme/config", '{"seats":"many"}');
  await first.child.nextLine(/^Keeping the last good config.*\/tenants\/acme\/config.*seats/);
  await b.create("/defaults", '{"greeting":"Welcome"}');
  await first.child.nextLine(/^Tenant globex was updated/);
  const pages = ["Hello, you have 20 seats", "Welcome, you have 5 seats"];
  expect([await first.pageOf("acme"), await first.pageOf("globex")]).toEqual(pages);
  await first.stop();

  proxy.down();
  await b.setData("/tenants/acme/config", '{"seats":30}');
  const second = await startService(proxy.connectString + namespace, file);
  expect([await second.pageOf("acme"), await second.pageOf("globex")]).toEqual(pages);
  expect(await second.health()).toEqual({ loadedFrom: "file", stale: true, size: 2, errors: [] });

  proxy.heal();
  await until(async () => (await second.pageOf("acme")) === "Welcome, you have 30 seats");
  await until(async () => (await b.getChildren("/instances/tenants")).length === 1);
  await second.stop();
});
