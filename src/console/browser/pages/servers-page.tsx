import type { VNode } from "preact";
import { Notices, ReadFailure } from "../parts/notice.js";
import { Table } from "../parts/table.js";
import { useCall } from "../use-call.js";

const COLUMNS = ["Server", "State", "Role", "Version", "Latency avg / max", "Connections", "Outstanding", "Nodes"];
const BADGES: Readonly<Record<string, string>> = { serving: "badge good", unknown: "badge warn" };

export function ServersPage(): VNode {
  const { data: servers = [], error, time } = useCall("servers", {}, { everyMs: 2000 });
  return (
    <>
      <div class="page-head">
        <h1>Servers</h1>
      </div>
      <ReadFailure text={error} time={time} />
      <Table columns={COLUMNS}>
        {servers.map(({ server, state, role, version, latencyMs, connections, outstanding, nodes }) => (
          <tr key={server}>
            <td class="mono">{server}</td>
            <td>
              <span class={BADGES[state] ?? "badge bad"}>{state}</span>
            </td>
            <td>{role}</td>
            <td>{version}</td>
            <td>{latencyMs && `${latencyMs.average.toFixed(1)} / ${latencyMs.max} ms`}</td>
            <td>{connections}</td>
            <td>{outstanding}</td>
            <td>{nodes?.toLocaleString("en-US")}</td>
          </tr>
        ))}
      </Table>
      <Notices tone="warn" texts={servers.flatMap(({ server, problem }) => (problem ? `${server}: ${problem}` : []))} />
    </>
  );
}
