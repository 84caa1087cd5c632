import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import type { Done, Review, Subject } from "../../protocol.js";
import { call } from "../api.js";
import { ConfirmWrite } from "../parts/confirm-write.js";
import { Diff } from "../parts/diff.js";
import { legible } from "../parts/path.js";
import { type Edit, useShell } from "../shell.js";
import { useCall } from "../use-call.js";

/** The review does not follow the node: what the user reads is what is written, or the write fails. */
export function SaveDialog({ path, reveal, edit, onClose }: Subject & { edit: Edit; onClose: () => void }): VNode {
  const { draft } = edit;
  const { setEdit, announce } = useShell();
  const { data, error, isCurrent, renew } = useCall("review", { path, reveal, draft });
  const review = isCurrent ? data : undefined;
  const isNew = review ? review.onto === null : draft.base === null;
  const action = isNew ? "Create" : "Save";
  const title = `${action} ${legible(path)}`;
  const changes = review !== undefined && (isNew || review.diff.length > 0);

  useEffect(() => {
    if (!review?.isStored) return;
    setEdit(path, undefined);
    announce(title, { message: `${legible(path)} holds this edit`, warnings: [] });
    onClose();
  }, [review]);

  const save = async (accepted: boolean): Promise<Done> => {
    setEdit(path, { ...edit, isSaving: true });
    try {
      const done = await call("save", { path, draft, onto: review?.onto ?? null, accepted });
      setEdit(path, undefined);
      return done;
    } catch (failure) {
      setEdit(path, edit);
      throw failure;
    }
  };

  return (
    <ConfirmWrite
      title={title}
      action={action}
      preview={review}
      refusal={error ?? (review && refusalOf(review))}
      write={changes ? save : undefined}
      onFailure={renew}
      onClose={onClose}
    >
      {review?.rivalDiff && (
        <section aria-label="Their change">
          <h3>Someone else changed the node while you edited it</h3>
          <Diff lines={review.rivalDiff} />
          {review.rivalDiff.length === 0 && !isNew && <p>Its data is the same.</p>}
        </section>
      )}
      <section aria-label="Your change">
        {review?.rivalDiff && <h3>Your change, on top of theirs</h3>}
        <Diff lines={review?.diff ?? []} />
        {review?.diff.length === 0 && !review.refusal && <p>{isNew ? "The node gets no data." : "Nothing changes."}</p>}
      </section>
    </ConfirmWrite>
  );
}

/** The form shows each issue at its field, which may be out of view. */
export function refusalOf({ issues: [first, ...others], refusal }: Review): string | undefined {
  if (first === undefined) return refusal;
  const more = others.length > 0 ? `, and ${others.length} more` : "";
  return `${first.field.join(".") || "The value"}: ${first.message}${more}`;
}
