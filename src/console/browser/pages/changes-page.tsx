import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ChangesView } from "../../protocol.js";
import { RollbackDialog } from "../node/plan-dialogs.js";
import { Notices, ReadFailure } from "../parts/notice.js";
import { NodeLink } from "../parts/path.js";
import { Ago, AsOf } from "../parts/time.js";
import { useShell } from "../shell.js";
import { useCall } from "../use-call.js";

type Change = ChangesView["changes"][number];

export function ChangesPage(): VNode {
  const { session } = useShell();
  const [limit, setLimit] = useState(20);
  const [undoing, setUndoing] = useState<string>();
  const query = session.hasHistory ? { limit } : undefined;
  const { data, error, time } = useCall("changes", query, { everyMs: 2000, rests: true });
  return (
    <>
      <div class="page-head">
        <h1>Recent changes</h1>
      </div>
      <ReadFailure text={error} time={time} />
      <Notices tone="warn" texts={data?.warnings ?? []} />
      <p class="summary">
        {session.hasHistory
          ? "Only writes that were made with a history are listed."
          : "No history is kept. Start the console with --history PATH, or give a model one."}
        {data?.changes.length === 0 && " There is none."}
        <AsOf time={time} />
      </p>
      {data?.changes.map((change) => (
        <Entry key={change.id} change={change} onUndo={session.readOnly ? undefined : () => setUndoing(change.id)} />
      ))}
      {data?.hasMore && (
        <p>
          <button type="button" onClick={() => setLimit(4 * limit)}>
            Show older changes
          </button>
        </p>
      )}
      {undoing !== undefined && (
        <RollbackDialog path="/" reveal={session.showsSecrets} change={undoing} onClose={() => setUndoing(undefined)} />
      )}
    </>
  );
}

function Entry({ change, onUndo }: { change: Change; onUndo: (() => void) | undefined }): VNode {
  const { id, by, time, undoes, isUnfinished, nodes, total } = change;
  return (
    <article class="change" aria-label={`Change ${id}`}>
      <div class="page-head">
        <h3>
          <Ago time={time} />{" "}
          <span class="dim">
            {by} · {new Date(time).toLocaleString()} · <code>{id}</code>
          </span>{" "}
          {undoes && <span class="badge">undoes {undoes}</span>}{" "}
          {isUnfinished && <span class="badge warn">unfinished</span>}
        </h3>
        {onUndo && (
          <button type="button" onClick={onUndo}>
            Undo…
          </button>
        )}
      </div>
      <ul class="remarks">
        {nodes.map(({ path, verb }) => (
          <li key={path}>
            {verb} <NodeLink path={path} />
          </li>
        ))}
        {total > nodes.length && <li class="dim">and {(total - nodes.length).toLocaleString("en-US")} more</li>}
      </ul>
    </article>
  );
}
