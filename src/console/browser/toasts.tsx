import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Done } from "../protocol.js";
import { Notices } from "./parts/notice.js";
import type { Shell } from "./shell.js";
import { refreshAll } from "./use-call.js";

const SHOWN_MS = 6000;

/** The reports of writes, and the function that adds one. */
export function useToasts(): [VNode, Shell["announce"]] {
  const [reports, setReports] = useState<ReadonlyMap<string, Done>>(new Map());
  const announce = (write: string, done: Done): void => {
    setReports((old) => new Map([...old, [write, done]]));
    refreshAll();
  };
  const dismiss = (done: Done): void => setReports((old) => new Map([...old].filter(([, other]) => other !== done)));
  const toasts = (
    <div class="toasts" role="status">
      {Array.from(reports, ([write, done]) => (
        <Toast key={write} done={done} onDismiss={() => dismiss(done)} />
      ))}
    </div>
  );
  return [toasts, announce];
}

function Toast({ done, onDismiss }: { done: Done; onDismiss: () => void }): VNode {
  useEffect(() => {
    // A warning stays until it is dismissed.
    const timer = done.warnings.length === 0 ? setTimeout(onDismiss, SHOWN_MS) : undefined;
    return () => clearTimeout(timer);
  }, [done]);
  return (
    <div class="toast">
      <div>
        {done.message}
        <Notices tone="warn" texts={done.warnings} />
      </div>
      <button type="button" class="quiet" aria-label="Dismiss" onClick={onDismiss}>
        ×
      </button>
    </div>
  );
}
