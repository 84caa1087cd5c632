import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { NodeView, Subject } from "../../protocol.js";
import { Diff } from "../parts/diff.js";
import { Notice, Notices, ReadFailure } from "../parts/notice.js";
import { Ago } from "../parts/time.js";
import { useShell } from "../shell.js";
import { useCall } from "../use-call.js";
import { RollbackDialog } from "./plan-dialogs.js";

export function HistoryTab({ node, ...subject }: Subject & { node: NodeView }): VNode {
  const { session } = useShell();
  const [before, setBefore] = useState<number>();
  const { data, error, time } = useCall("history", node.hasHistory ? subject : undefined, { version: node.revision });
  if (!node.hasHistory) {
    return <p class="dim">No history is kept here. Start the console with --history PATH, or give the model one.</p>;
  }
  return (
    <>
      <ReadFailure text={error} time={time} />
      <Notices tone="warn" texts={data?.problems ?? []} />
      {data?.records.length === 0 && <p class="dim">No write of this node is recorded.</p>}
      {data?.records.map(({ number, action, by, time, diff, isFollowedByGap }) => (
        <article key={number} aria-label={`Record ${number}`}>
          {isFollowedByGap && <Notice tone="warn" text={`Someone wrote without history after #${number}.`} />}
          <div class="page-head">
            <h3>
              #{number} {action}{" "}
              <span class="dim">
                {by} · {new Date(time).toLocaleString()} · <Ago time={time} />
              </span>
            </h3>
            {!session.readOnly && (
              <button type="button" onClick={() => setBefore(number)}>
                Roll back to before #{number}…
              </button>
            )}
          </div>
          <Diff lines={diff} />
        </article>
      ))}
      {before !== undefined && <RollbackDialog {...subject} before={before} onClose={() => setBefore(undefined)} />}
    </>
  );
}
