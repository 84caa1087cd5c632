import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Plan, Subject, Undone } from "../../protocol.js";
import { call } from "../api.js";
import { ConfirmWrite } from "../parts/confirm-write.js";
import { Diff } from "../parts/diff.js";
import { useCall } from "../use-call.js";

export function DeleteDialog({ path, onClose }: { path: string; onClose: () => void }): VNode {
  const [attempt, setAttempt] = useState(0);
  const { data, error, isCurrent } = useCall("planDelete", { path }, { version: attempt });
  const plan = isCurrent ? data : undefined;
  return (
    <ConfirmWrite
      title="Delete the node"
      action="Delete"
      isDangerous
      preview={plan}
      refusal={error}
      write={plan && (() => call("delete", { path, plan: plan.id }))}
      onFailure={() => setAttempt(attempt + 1)}
      onClose={onClose}
    >
      <Changes plan={plan} />
    </ConfirmWrite>
  );
}

export function RollbackDialog({ onClose, ...input }: Subject & Undone & { onClose: () => void }): VNode {
  const [attempt, setAttempt] = useState(0);
  const { data, error, isCurrent } = useCall("planRollback", input, { version: attempt });
  const plan = isCurrent ? data : undefined;
  return (
    <ConfirmWrite
      title={input.change ? `Undo the change ${input.change}` : `Roll back to before #${input.before}`}
      action="Roll back"
      preview={plan}
      refusal={error}
      write={plan?.changes.length ? () => call("rollback", { ...input, plan: plan.id }) : undefined}
      onFailure={() => setAttempt(attempt + 1)}
      onClose={onClose}
    >
      <Changes plan={plan} />
    </ConfirmWrite>
  );
}

function Changes({ plan }: { plan: Plan | undefined }): VNode {
  return (
    <>
      {plan?.changes.map(({ title, diff }) => (
        <section key={title}>
          <h3 class="path">{title}</h3>
          <Diff lines={diff} />
        </section>
      ))}
    </>
  );
}
