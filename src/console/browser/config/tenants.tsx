import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Tenant } from "../../protocol.js";
import { Table } from "../parts/table.js";
import { useFirst } from "../parts/use-first.js";
import { linkToConfig } from "../route.js";
import { StatusBadge } from "./status.js";

export function Tenants({ index, tenants }: { index: number; tenants: readonly Tenant[] }): VNode {
  const [filter, setFilter] = useState("");
  const wanted = filter.trim().toLowerCase();
  const [shown, more] = useFirst(
    tenants.filter(({ label }) => label.toLowerCase().includes(wanted)),
    15,
  );
  const invalid = tenants.filter(({ status }) => status === "invalid").length;
  return (
    <>
      <div class="page-head">
        <h2>
          Tenants: {tenants.length.toLocaleString("en-US")}, of them {invalid.toLocaleString("en-US")} invalid
        </h2>
        <input
          type="search"
          aria-label="Find a tenant"
          placeholder="Find a tenant"
          value={filter}
          onInput={(event) => setFilter(event.currentTarget.value)}
        />
      </div>
      <Table label="Tenants" columns={["Tenant", "State", "Why"]}>
        {shown.map(({ texts, label, status, reason }) => (
          <tr key={label}>
            <td class="mono">
              <a href={linkToConfig({ index, texts })}>{label}</a>
            </td>
            <td>
              <StatusBadge status={status} />
            </td>
            <td>{reason}</td>
          </tr>
        ))}
      </Table>
      {more}
    </>
  );
}
