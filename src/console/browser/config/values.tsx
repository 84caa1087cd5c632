import type { VNode } from "preact";
import type { ConfigStatus, ConfigValue, OneConfig } from "../../protocol.js";
import { Notice } from "../parts/notice.js";
import { Remarks } from "../parts/remarks.js";
import { Table } from "../parts/table.js";
import { linkTo } from "../route.js";

const HEADINGS: Readonly<Record<ConfigStatus, string>> = {
  valid: "Values",
  incomplete: "Values, but for the service's environment",
  unknown: "Values, but for what cannot be read",
  invalid: "Stored values, which services refuse",
};

export function Problems({ config: { exists, errors, missing } }: { config: OneConfig }): VNode {
  return (
    <>
      {!exists && (
        <Notice tone="warn" text="This tenant has no node of its own, so these are the shared layers alone." />
      )}
      {errors.length > 0 && (
        <div class="notice bad" role="alert">
          Running services keep their last good config, which is not the one shown here.
          <Remarks remarks={errors} />
        </div>
      )}
      {missing.length > 0 && (
        <div class="notice">
          A service must get these from where the console cannot look:
          <Remarks remarks={missing} />
        </div>
      )}
    </>
  );
}

export function Values({ config: { status, values, ignored } }: { config: OneConfig }): VNode {
  return (
    <>
      <h2>{HEADINGS[status]}</h2>
      <Table label="Values" columns={["Field", "Value", "From the layer", "Overrides"]}>
        {values.map((value, at) => (
          <tr key={at}>
            <td class="mono">
              {value.field} {value.isAtFault && <span class="badge bad">at fault</span>}
            </td>
            <td class="mono value">
              {value.text}
              {value.stored !== undefined && <span class="dim"> (stored as {value.stored})</span>}
            </td>
            <td>
              <Source {...value} />
            </td>
            <td class="dim">{value.overrides.join(", ")}</td>
          </tr>
        ))}
      </Table>
      {ignored.length > 0 && (
        <section aria-label="Ignored">
          <h2>Ignored, as they set no field</h2>
          <Remarks remarks={ignored} />
        </section>
      )}
    </>
  );
}

function Source({ unset, layer, path, variable }: ConfigValue): VNode {
  if (unset) return <span class="dim">{unset}</span>;
  if (path === undefined) return <span>{variable ? `${layer} (${variable})` : layer}</span>;
  return (
    <a href={linkTo("node", path)} title={path}>
      {layer}
    </a>
  );
}
