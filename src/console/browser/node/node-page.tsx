import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { Arrival } from "../config/instances.js";
import { Notice, ReadFailure } from "../parts/notice.js";
import { legible } from "../parts/path.js";
import { SecretsButton } from "../parts/secrets-button.js";
import { Tabs } from "../parts/tabs.js";
import { ancestorsOf, linkTo, linkToConfig } from "../route.js";
import { useShell } from "../shell.js";
import { useCall } from "../use-call.js";
import { CreateDialog } from "./create-dialog.js";
import { DataTab } from "./data-tab.js";
import { HistoryTab } from "./history-tab.js";
import { DeleteDialog } from "./plan-dialogs.js";
import { StatTab } from "./stat-tab.js";

const TABS = ["Data", "Stat and ACL", "History"] as const;

export function NodePage({ path }: { path: string }): VNode {
  const { session, edits } = useShell();
  const [reveal, setReveal] = useState(session.showsSecrets);
  const [tab, setTab] = useState<(typeof TABS)[number]>("Data");
  const [dialog, setDialog] = useState<"create" | "delete">();
  const { data: node, error, time } = useCall("node", { path }, { everyMs: 1000 });
  const version = [node?.revision, node?.stat.aversion];
  const content = useCall("content", node && { path, reveal }, { version });
  const mayShowSecrets = reveal || content.data?.holdsSecrets || edits.get(path)?.content.revealed;
  const close = (): void => setDialog(undefined);

  return (
    <>
      <div class="page-head">
        <Breadcrumbs path={path} />
        <div class="actions">
          {mayShowSecrets && <SecretsButton reveal={reveal} onChange={setReveal} />}
          {!session.readOnly && node?.exists && (
            <button type="button" onClick={() => setDialog("create")}>
              New child…
            </button>
          )}
          {!session.readOnly && node?.exists && path !== "/" && (
            <button type="button" onClick={() => setDialog("delete")}>
              Delete…
            </button>
          )}
        </div>
      </div>
      <ReadFailure text={error} time={time} />
      {node && (
        <>
          <p class="summary">
            {!node.exists && <span class="badge warn">does not exist</span>}
            {node.stat.version && <span>version {node.stat.version}</span>}
            {node.stat.mtime && <span>written {new Date(node.stat.mtime).toLocaleString()}</span>}
            {node.schema && node.configs.length === 0 && <span class="badge">{node.schema.name}</span>}
            {node.configs.map((config) => (
              <a key={config.index} href={linkToConfig(config)}>
                part of the config {session.configs[config.index]?.name}
              </a>
            ))}
          </p>
          {node.schema?.documentation && <p class="documentation">{node.schema.documentation}</p>}
          <Notice tone="bad" text={node.problem?.message} />
          {node.configs.map((config) => (
            <Arrival key={config.index} config={config} revision={node.revision} />
          ))}
        </>
      )}
      {(node || edits.has(path)) && (
        <Tabs names={TABS} selected={tab} onSelect={setTab}>
          {/* The keys make a tab forget its answers, which may have secrets in them. */}
          {tab === "Data" && <DataTab key={reveal} path={path} reveal={reveal} node={node} answer={content} />}
          {tab === "Stat and ACL" && node && <StatTab node={node} />}
          {tab === "History" && node && <HistoryTab key={reveal} path={path} reveal={reveal} node={node} />}
        </Tabs>
      )}
      {dialog === "create" && <CreateDialog parent={path} onClose={close} />}
      {dialog === "delete" && <DeleteDialog path={path} onClose={close} />}
    </>
  );
}

function Breadcrumbs({ path }: { path: string }): VNode {
  const names = path.split("/");
  return (
    <h1 class="path">
      {ancestorsOf(path).map((ancestor, depth) => (
        <a key={ancestor} href={linkTo("node", ancestor)}>
          <bdi>{legible(names[depth] ?? "")}</bdi>/
        </a>
      ))}
      <bdi>{legible(names.at(-1) || "/")}</bdi>
    </h1>
  );
}
