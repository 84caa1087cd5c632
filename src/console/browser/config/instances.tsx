import type { VNode } from "preact";
import type { ConfigRef, Revision } from "../../protocol.js";
import { ReadFailure } from "../parts/notice.js";
import { Remarks } from "../parts/remarks.js";
import { Table } from "../parts/table.js";
import { AsOf } from "../parts/time.js";
import { useFirst } from "../parts/use-first.js";
import { linkTo, linkToConfig } from "../route.js";
import { useShell } from "../shell.js";
import { useCall } from "../use-call.js";
import { StatusBadge } from "./status.js";

const POLL = { everyMs: 1000, rests: true };

export function Instances({ config }: { config: ConfigRef }): VNode {
  const { data, error, time } = useCall("instances", config, POLL);
  const [shown, more] = useFirst(data?.instances ?? [], 20);
  return (
    <>
      <h2>
        {data?.summary ?? "Instances"} <AsOf time={time} />
      </h2>
      <ReadFailure text={error} time={time} />
      {shown.length > 0 && (
        <Table label="Instances" columns={["Instance", "State", "Runs the revision", "Why"]}>
          {shown.map(({ path, id, status, revision, refusals }) => (
            <tr key={path}>
              <td class="mono">
                <a href={linkTo("node", path)}>{id}</a>
              </td>
              <td>
                <StatusBadge status={status} />
              </td>
              <td class="mono dim">{revision}</td>
              <td>
                <Remarks remarks={refusals} />
              </td>
            </tr>
          ))}
        </Table>
      )}
      {more}
    </>
  );
}

/** For a node of a config: how far its `revision` has got among the instances. */
export function Arrival({ config, revision }: { config: ConfigRef; revision: Revision }): VNode | null {
  const { name, hasInstances } = useShell().session.configs[config.index] ?? {};
  const answer = useCall("instances", hasInstances ? config : undefined, { ...POLL, version: revision });
  if (!hasInstances) return null;
  // What was true of the revision before says nothing of this one.
  const view = answer.isCurrent && !answer.error ? answer.data : undefined;
  const [worst] = view?.instances ?? [];
  const tone = worst && { refused: "bad", unknown: "warn", lags: "warn", runs: "good" }[worst.status];
  return (
    <section class={`notice ${tone ?? ""}`} aria-label={`Instances of ${name}`}>
      <a href={linkToConfig(config)}>{name}</a> · {view?.summary ?? answer.error ?? "Asking the instances…"}{" "}
      <AsOf time={view && answer.time} />
      <Remarks remarks={(worst?.refusals ?? []).map(({ text }) => ({ text: `${worst?.id}: ${text}` }))} />
    </section>
  );
}
