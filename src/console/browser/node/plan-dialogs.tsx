import type { VNode } from "preact";
import type { Plan, Subject, Undone } from "../../protocol.js";
import { call } from "../api.js";
import { ConfirmWrite } from "../parts/confirm-write.js";
import { Diff } from "../parts/diff.js";
import { legible } from "../parts/path.js";
import { useFirst } from "../parts/use-first.js";
import { useCall } from "../use-call.js";

export function DeleteDialog({ path, onClose }: { path: string; onClose: () => void }): VNode {
  const { data, error, isCurrent, renew } = useCall("planDelete", { path });
  const plan = isCurrent ? data : undefined;
  return (
    <ConfirmWrite
      title={`Delete ${legible(path)}`}
      action="Delete"
      isDangerous
      preview={plan}
      refusal={error}
      write={plan && (() => call("delete", { path, plan: plan.id }))}
      onFailure={renew}
      onClose={onClose}
    />
  );
}

export function RollbackDialog({ onClose, ...input }: Subject & Undone & { onClose: () => void }): VNode {
  const { data, error, isCurrent, renew } = useCall("planRollback", input);
  const plan = isCurrent ? data : undefined;
  return (
    <ConfirmWrite
      title={
        input.change ? `Undo the change ${input.change}` : `Roll ${legible(input.path)} back to before #${input.before}`
      }
      action={input.change ? "Undo" : "Roll back"}
      preview={plan}
      refusal={error}
      write={plan?.changes.length ? () => call("rollback", { ...input, plan: plan.id }) : undefined}
      onFailure={renew}
      onClose={onClose}
    >
      <Changes plan={plan} />
    </ConfirmWrite>
  );
}

function Changes({ plan }: { plan: Plan | undefined }): VNode {
  const [shown, more] = useFirst(plan?.changes ?? [], 100);
  return (
    <>
      {shown.map(({ verb, path, diff }, at) => (
        <section key={at}>
          <h3 class="path">
            {verb} {legible(path)}
          </h3>
          <Diff lines={diff} />
        </section>
      ))}
      {more}
    </>
  );
}
