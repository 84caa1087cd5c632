// Trees as other programs lay them out. A path that ends in `!` is an ephemeral node.

const json = JSON.stringify;
const each = <T>(
  items: readonly T[],
  nodes: (item: T, index: number) => Record<string, string>,
): Record<string, string> => Object.assign({}, ...items.map(nodes));

export const kafka = {
  "/controller!": json({ version: 1, brokerid: 1, timestamp: "1700000000000" }),
  "/controller_epoch": "7",
  "/cluster/id": json({ version: "1", id: "MkU3OEVBNTcwNTJENDM2Qk" }),
  "/admin/delete_topics": "",
  "/brokers/seqid": "",
  "/isr_change_notification": "",
  "/config/clients": "",
  "/config/users/alice": json({ version: 1, config: { "SCRAM-SHA-256": "salt=c2FsdA==,stored_key=a2V5" } }),
  ...each([1, 2, 3], (id) => ({
    [`/brokers/ids/${id}!`]: json({
      listener_security_protocol_map: { PLAINTEXT: "PLAINTEXT" },
      endpoints: [`PLAINTEXT://kafka${id}.internal:9092`],
      host: id === 3 ? null : `kafka${id}.internal`,
      port: 9092,
      features: {},
      ...(id === 1 && { rack: "eu-west-1a" }),
    }),
  })),
  ...each(["orders", "payments", "__consumer_offsets", "audit.2024"], (topic, index) => ({
    [`/brokers/topics/${topic}`]: json({ version: 2, partitions: { 0: [1, 2], 1: [2, 3] }, adding_replicas: {} }),
    [`/config/topics/${topic}`]: json({ version: 1, config: index === 0 ? { "retention.ms": "604800000" } : {} }),
    [`/config/changes/config_change_000000000${index}`]: json({ version: 2, entity_path: `topics/${topic}` }),
    ...each([0, 1], (partition) => ({
      [`/brokers/topics/${topic}/partitions/${partition}/state`]: json({ controller_epoch: 7, leader: 1, isr: [1, 2] }),
    })),
  })),
};

export const solr = {
  "/aliases.json": "",
  "/security.json": json({
    authentication: { class: "solr.BasicAuthPlugin", credentials: { admin: "IV0EHq1OnNrj6gvR" } },
  }),
  "/overseer/queue/qn-0000000012": json({ operation: "state" }),
  "/overseer/collection-queue-work": "",
  "/overseer_elect/leader!": json({ id: "72057-solr1:8983_solr-n_0000000000" }),
  ...each(["solr1", "solr2"], (host, index) => ({
    [`/live_nodes/${host}:8983_solr!`]: "",
    [`/overseer_elect/election/72057-${host}:8983_solr-n_000000000${index}!`]: "",
  })),
  ...each(["_default", "catalog"], (name) => ({
    [`/configs/${name}/solrconfig.xml`]: '<?xml version="1.0"?>\n<config>\n</config>\n',
    [`/configs/${name}/managed-schema`]: '<schema name="default">\n</schema>\n',
    [`/configs/${name}/stopwords.txt`]: "# none\n",
  })),
  ...each(["products", "reviews"], (name) => ({
    [`/collections/${name}`]: json({ configName: "catalog" }),
    [`/collections/${name}/state.json`]: json({
      [name]: {
        router: { name: "compositeId" },
        shards: {
          shard1: {
            range: "80000000-ffffffff",
            replicas: {
              core_node3: { node_name: "solr1:8983_solr", leader: "true" },
              core_node5: { node_name: "solr2:8983_solr" },
            },
          },
        },
      },
    }),
    ...each(["shard1", "shard2"], (shard) => ({
      [`/collections/${name}/terms/${shard}`]: json({ core_node3: 1 }),
      [`/collections/${name}/leaders/${shard}/leader!`]: json({ core: `${name}_${shard}_replica_n1` }),
      [`/collections/${name}/leader_elect/${shard}/election/72057-core_node3-n_0000000000!`]: "",
    })),
  })),
};

const ADDRESS = "10.1.2.3";

export const dubbo = {
  "/dubbo": ADDRESS,
  "/dubbo/config/dubbo/dubbo.properties": "dubbo.protocol.port=20880\ndubbo.registry.simplified=true\n",
  ...each(["com.acme.OrderService", "com.acme.UserService"], (service, index) => ({
    [`/dubbo/${service}`]: ADDRESS,
    [`/dubbo/${service}/providers`]: ADDRESS,
    [`/dubbo/${service}/routers`]: ADDRESS,
    [`/dubbo/${service}/configurators`]: "",
    [`/dubbo/${service}/providers/${encodeURIComponent(`dubbo://${ADDRESS}:20880/${service}?token=s3cr3t`)}${index ? "!" : ""}`]:
      ADDRESS,
    [`/dubbo/${service}/consumers/${encodeURIComponent(`consumer://${ADDRESS}/${service}?side=consumer`)}!`]: ADDRESS,
    [`/dubbo/mapping/${service}`]: "storefront",
    [`/dubbo/metadata/${service}/provider/storefront`]: json({ canonicalName: service, methods: [{ name: "find" }] }),
  })),
};

export const patroni = each(["billing", "reports"], (scope, index) => ({
  [`/service/${scope}/initialize`]: "7301234567890123456",
  [`/service/${scope}/config`]: json({
    ttl: 30,
    loop_wait: 10,
    postgresql: { use_pg_rewind: true },
    ...(index && { pause: true }),
  }),
  [`/service/${scope}/leader!`]: `${scope}-east`,
  [`/service/${scope}/status`]: json({ optime: 50331744 }),
  [`/service/${scope}/history`]: json([[1, 25165984, "no recovery target specified"]]),
  ...each(["east", "west"], (member) => ({
    [`/service/${scope}/members/${scope}-${member}!`]: json({
      conn_url: `postgres://${member}:5432/postgres`,
      role: "replica",
      timeline: 2,
    }),
  })),
}));

export const spring = {
  "/config/application/logging.level.root": "WARN",
  "/config/application/server/shutdown": "graceful",
  "/config/application,prod/management.port": "9001",
  "/config/shop/server/port": "8080",
  "/config/shop/db.url": "jdbc:postgresql://db1/shop",
  "/config/shop/db.password": "hunter2-hunter2",
  "/config/shop/hosts[0]": "alpha.internal",
  "/config/shop,prod/db.pool-size": "40",
  "/config/mail/enabled": "true",
};
