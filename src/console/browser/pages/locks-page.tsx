import type { VNode } from "preact";
import type { LockView } from "../../protocol.js";
import { Notices, ReadFailure } from "../parts/notice.js";
import { NodeLink } from "../parts/path.js";
import { Table } from "../parts/table.js";
import { Ago, AsOf } from "../parts/time.js";
import { useFirst } from "../parts/use-first.js";
import { asPath, linkTo } from "../route.js";
import { useCall } from "../use-call.js";

export function LocksPage({ root }: { root: string }): VNode {
  const { data, error, time } = useCall("locks", { path: root }, { everyMs: 2000, rests: true });
  const { locks, warnings = [] } = data ?? {};
  const [shown, more] = useFirst(locks ?? [], 50);
  const goTo = (text: string): void => location.assign(linkTo("locks", asPath(text.trim())));
  return (
    <>
      <div class="page-head">
        <h1>Locks and leaders</h1>
        <label class="check">
          Under
          <input type="text" defaultValue={root} onChange={(event) => goTo(event.currentTarget.value)} />
        </label>
      </div>
      <ReadFailure text={error} time={time} />
      <Notices tone="warn" texts={warnings} />
      <p class="summary">
        {locks ? `${locks.length} in use` : !error && "Looking…"} <AsOf time={time} />
      </p>
      {shown.map((lock) => (
        <Lock key={lock.path} {...lock} />
      ))}
      {more}
    </>
  );
}

function Lock({ path, kind, waiting, participants }: LockView): VNode {
  const [shown, more] = useFirst(participants, 50);
  return (
    <article class="lock" aria-label={path}>
      <h3>
        <NodeLink path={path} /> <span class="badge">{kind}</span>{" "}
        {waiting > 0 && <span class="dim">{waiting} waiting</span>}
      </h3>
      <Table columns={["State", "Who", "Joined", "Session"]}>
        {shown.map(({ node, state, holds, who, since, session }) => (
          <tr key={node}>
            <td>
              <span class={holds ? "badge good" : "badge"}>{state}</span>
            </td>
            <td class="mono">
              <a href={linkTo("node", node)}>{who || "(no name)"}</a>
            </td>
            <td>{since !== undefined && <Ago time={since} />}</td>
            <td class="mono dim">{session}</td>
          </tr>
        ))}
      </Table>
      {more}
    </article>
  );
}
