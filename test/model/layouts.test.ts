import { describe, expect } from "vitest";
import { z } from "zod";
import { collect, test, until } from "../support/index.js";
import { model, plant } from "./support.js";

// Trees are planted as these systems write them: Kafka's ZkData, Solr's ZkController and LeaderElector, Dubbo's
// ZookeeperRegistry, and Patroni's dcs package.

const plantAll = async (client, tree) => {
  for (const [path, data] of Object.entries(tree)) {
    await plant(client, path, typeof data === "string" ? data : JSON.stringify(data));
  }
};
const entries = (nodes) => nodes.map(({ params, value }) => [params, value]);

describe.concurrent("layouts that exist", () => {
  test("Kafka", async ({ a, b }) => {
    const id = z.int();
    const brokers = model(a, "/brokers/ids/{id}", z.object({ endpoints: z.array(z.string()) }), { params: { id } });
    const State = z.object({ leader: z.int(), isr: z.array(z.int()) });
    const states = model(a, "/brokers/topics/{topic}/partitions/{id}/state", State, { params: { id } });
    const deletions = model(a, "/admin/delete_topics/{topic}", z.void());
    const Change = z.object({ version: z.int(), entity_path: z.string() });
    const changes = model(a, "/config/changes/config_change_{id}", Change, {
      mode: "persistent-sequential",
      params: { id },
    });

    const endpoints = ["PLAINTEXT://10.0.0.5:9092"];
    await plantAll(b, {
      "/brokers/ids/1001": {
        version: 5,
        host: "10.0.0.5",
        port: 9092,
        endpoints,
        jmx_port: -1,
        timestamp: "1700000000000",
      },
      "/brokers/topics/orders": { version: 2, partitions: { 0: [1001] } },
      "/brokers/topics/orders/partitions/0/state": {
        version: 1,
        leader: 1001,
        leader_epoch: 0,
        controller_epoch: 1,
        isr: [1001],
      },
      "/admin/delete_topics/orders": "",
    });
    const change = { version: 2, entity_path: "topics/orders" };
    await b.create("/config/changes/config_change_", JSON.stringify(change), {
      mode: "persistent-sequential",
      parents: true,
    });

    await using byId = await brokers.cached();
    const { leader } = await states.resolved({ topic: "orders", id: 0 }).read();
    expect(byId.get({ id: leader }).value).toEqual({ endpoints });
    expect(entries(await deletions.list())).toEqual([[{ topic: "orders" }, undefined]]);
    expect(String((await changes.create(change)).path)).toBe("/config/changes/config_change_0000000001");
    expect(entries(await changes.list())).toEqual([
      [{ id: 0 }, change],
      [{ id: 1 }, change],
    ]);
  });

  test("Solr", async ({ a, b }) => {
    const live = model(a, "/live_nodes/{address}_solr", z.void());
    const candidates = model(a, "/overseer_elect/election/{id}-n_", z.void(), { mode: "ephemeral-sequential" });
    const Collection = z.record(
      z.string(),
      z.object({ shards: z.record(z.string(), z.object({ state: z.string() })) }),
    );
    const collections = model(a, "/collections/{name}/state.json", Collection);

    const id = "72057594037927936-10.0.0.5:8983_solr";
    await b.create("/live_nodes/10.0.0.5:8983_solr", "", { mode: "ephemeral", parents: true });
    await b.create(`/overseer_elect/election/${id}-n_`, "", { mode: "ephemeral-sequential", parents: true });
    await plantAll(b, {
      "/collections/films/state.json": {
        films: { shards: { shard1: { range: "80000000-7fffffff", state: "active" } } },
      },
    });

    expect(entries(await candidates.list())).toEqual([[{ id }, undefined]]);
    expect((await collections.resolved("films").read()).films.shards).toEqual({ shard1: { state: "active" } });
    await using loop = collect(live.watch());
    expect((await loop.next("added")).params).toEqual({ address: "10.0.0.5:8983" });
    await b.delete("/live_nodes/10.0.0.5:8983_solr");
    expect((await loop.next("removed")).params).toEqual({ address: "10.0.0.5:8983" });
  });

  test("Dubbo", async ({ a, b }) => {
    const url = z.codec(z.string(), z.string(), {
      decode: (name) => decodeURIComponent(name.replaceAll("+", " ")),
      encode: (text) => new URLSearchParams({ "": text }).toString().slice(1),
    });
    const providers = model(a, "/dubbo/{service}/providers/{url}", z.void(), { params: { url } });

    const service = "com.example.Orders";
    const plain = "dubbo://10.0.0.5:20880/com.example.Orders?methods=get,put&side=provider";
    const odd = "dubbo://10.0.0.6:20880/com.example.Orders?owner=Zoë O'Neil (ops)&tag=~a+b*!";
    // What Java's URLEncoder makes of them.
    const plainName = "dubbo%3A%2F%2F10.0.0.5%3A20880%2Fcom.example.Orders%3Fmethods%3Dget%2Cput%26side%3Dprovider";
    const oddName =
      "dubbo%3A%2F%2F10.0.0.6%3A20880%2Fcom.example.Orders%3Fowner%3DZo%C3%AB+O%27Neil+%28ops%29%26tag%3D%7Ea%2Bb*%21";
    const parent = `/dubbo/${service}/providers`;
    await plantAll(b, { [`${parent}/${plainName}`]: "10.0.0.5", [`${parent}/${oddName}`]: "", [`${parent}/100%`]: "" });

    await using cache = await providers.resolved({ service }).cached();
    expect(cache.list().map(({ params }) => params.url)).toEqual([plain, odd]);
    await providers.resolved(service, odd).delete();
    await until(() => cache.get({ url: odd }) === undefined);
    expect(cache.get({ url: plain }).path.nodeName()).toBe(plainName);
  });

  test("Patroni", async ({ a, b }) => {
    const leaders = model(a, "/service/{scope}/leader", z.string(), { serializer: "text" });
    const members = model(a, "/service/{scope}/members/{name}", z.object({ conn_url: z.string(), role: z.string() }));
    const config = model(a, "/service/{scope}/config", z.object({ ttl: z.int() }));

    const primary = { conn_url: "postgres://10.0.0.5:5432/postgres", role: "primary" };
    await plantAll(b, {
      "/service/shop/leader": "pg-1",
      "/service/shop/members/pg-1": { ...primary, api_url: "http://10.0.0.5:8008/patroni", state: "running" },
      "/service/shop/config": { ttl: 30, loop_wait: 10 },
    });

    expect(await members.resolved("shop", await leaders.resolved("shop").read()).read()).toEqual(primary);
    await config.resolved("shop").modify(() => ({ ttl: 60 }));
    expect(JSON.parse((await b.getData("/service/shop/config")).data)).toEqual({ ttl: 60, loop_wait: 10 });
  });
});
