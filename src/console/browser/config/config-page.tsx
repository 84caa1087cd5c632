import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ConfigRef, ConfigView } from "../../protocol.js";
import { ReadFailure } from "../parts/notice.js";
import { Remarks } from "../parts/remarks.js";
import { SecretsButton } from "../parts/secrets-button.js";
import { AsOf } from "../parts/time.js";
import { linkTo, linkToConfig } from "../route.js";
import { useShell } from "../shell.js";
import { useCall } from "../use-call.js";
import { Instances } from "./instances.js";
import { StatusBadge } from "./status.js";
import { Tenants } from "./tenants.js";
import { Problems, Values } from "./values.js";

const LAYER_KINDS: Readonly<Record<string, string>> = {
  values: "given in code",
  tree: "a tree",
  document: "a document",
  env: "the console's variables, which may not be the service's",
};

export function ConfigPage({ config }: { config: ConfigRef }): VNode {
  const { session } = useShell();
  const [reveal, setReveal] = useState(session.showsSecrets);
  const { data, error, time, isCurrent } = useCall("config", { ...config, reveal }, { everyMs: 1000, rests: true });
  const view = isCurrent ? data : undefined;
  const { index, texts } = config;
  const filled = Object.values(texts).join(" / ");
  const name = session.configs[index]?.name;
  return (
    <>
      {session.configs.length > 1 && (
        <nav class="pills" aria-label="Configs">
          {session.configs.map((each, at) => (
            <a key={at} href={linkTo("config", String(at))} aria-current={at === index ? "page" : undefined}>
              {each.name}
            </a>
          ))}
        </nav>
      )}
      <div class="page-head">
        <h1>
          {filled ? <a href={linkToConfig({ index, texts: {} })}>{name}</a> : name} <bdi>{filled}</bdi>{" "}
          {data?.kind === "one" && <StatusBadge status={data.status} />}
        </h1>
        {data?.kind === "one" && data.holdsSecrets && <SecretsButton reveal={reveal} onChange={setReveal} />}
      </div>
      <ReadFailure text={error} time={view && time} />
      <p class="summary">{view ? <AsOf time={time} /> : !error && "Reading…"}</p>
      {view?.documentation && <p class="documentation">{view.documentation}</p>}
      {view && view.unreadable.length > 0 && (
        <div class="notice warn">
          The console may not read all of this config, so services may have other values than it shows.
          <Remarks remarks={view.unreadable} />
        </div>
      )}
      {view?.kind === "one" && <Problems config={view} />}
      {view?.kind === "one" && <Values config={view} />}
      {view?.kind === "tenants" && <Tenants index={index} tenants={view.tenants} />}
      {session.configs[index]?.hasInstances && <Instances config={config} />}
      {view && <Layers layers={view.layers} />}
    </>
  );
}

function Layers({ layers }: Pick<ConfigView, "layers">): VNode {
  return (
    <>
      <h2>Layers, lowest first</h2>
      <ol class="layers">
        {layers.map(({ name, kind, path }, at) => (
          <li key={at}>
            {path === undefined ? name : <a href={linkTo("node", path)}>{name}</a>}{" "}
            <span class="dim">{LAYER_KINDS[kind]}</span>
          </li>
        ))}
      </ol>
    </>
  );
}
