import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Content, Draft, NodeView, Review, Shown, Subject } from "../../protocol.js";
import { Form } from "../form/form.js";
import { requiredBlankOf } from "../form/schema.js";
import { UNDER_WAY } from "../parts/dialog.js";
import { Notice, Notices, ReadFailure } from "../parts/notice.js";
import { AsOf } from "../parts/time.js";
import { useShell } from "../shell.js";
import { type Answer, useCall } from "../use-call.js";
import { useWindowEvent } from "../use-window-event.js";
import { refusalOf, SaveDialog } from "./save-dialog.js";

const WHY_LOCKED = {
  masked: "Secrets are masked. Show them to edit the text.",
  binary: "This is not UTF-8 text. Use zkmodel set to change it.",
  long: "Only the start is shown. Use zkmodel get and set for the whole.",
} as const;

interface DataTabProps extends Subject {
  /** Without it, an unsaved edit is shown all the same. */
  readonly node: NodeView | undefined;
  readonly answer: Answer<Content>;
}

/** The form and the raw editor. The text follows the form, until the user types in the text. */
export function DataTab({ path, reveal, node, answer }: DataTabProps): VNode {
  const { session, edits, setEdit } = useShell();
  const [isReviewing, setReviewing] = useState(false);
  const edit = edits.get(path);
  const content = edit?.content ?? (reveal || !answer.data?.revealed ? answer.data : undefined);
  const checked = useCall("review", edit && { path, reveal, draft: edit.draft }, {
    delayMs: 150,
    version: node?.revision,
  });
  const review = edit && checked.data;
  const isLocked = session.readOnly || edit?.isSaving === true;
  const canSave = !isLocked && (edit !== undefined || node?.exists === false);

  useWindowEvent("keydown", (event) => {
    if (event.key !== "s" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    if (canSave) setReviewing(true);
  });

  const time = edit || !content ? undefined : answer.time;
  const isToldAbove = time === undefined && answer.error === node?.problem?.message;
  const error = <ReadFailure text={isToldAbove ? undefined : answer.error} time={time} />;
  if (content === undefined) return error;

  const draft: Draft = edit?.draft ?? untouched(content);
  const change = (next: Draft): void => setEdit(path, { content, draft: next });
  const changeText = (text: string): void => {
    // The text that follows a form has the changes of others in it, so it stands on their revision.
    const base = draft.kind === "form" && review ? review.onto : draft.base;
    if (text === content.text && base === content.revision) setEdit(path, undefined);
    else
      setEdit(path, {
        content: { ...content, revealed: content.revealed || reveal },
        draft: { kind: "text", base, text },
      });
  };
  const shown: Shown = edit?.draft.kind === "text" ? edit.draft : (review?.shown ?? content);
  // Typing in the text must lose neither the form's last keys, nor a clash that the user has yet to accept.
  const isTextBehind =
    edit?.draft.kind === "form" && !(checked.isCurrent && review?.shown && review.cautions.length === 0);
  const isAsStored = draft.kind === "form" && review !== undefined && !review.shown;
  const hint = isAsStored ? "As stored, until the form is valid." : shown.standsFor && WHY_LOCKED[shown.standsFor];
  const isTextAhead = edit?.draft.kind === "text";
  const isHidden = content.revealed && !reveal;

  return (
    <>
      {error}
      {edit?.isSaving ? <Notice tone="warn" text={UNDER_WAY} /> : <RivalNotice review={review} />}
      {isHidden ? (
        <Notice tone="plain" text="Your unsaved edit may have secrets in it. Show them to go on typing." />
      ) : (
        <div class="editors">
          {content.form && (
            <section aria-label="Form">
              <h2>Form {isTextAhead && <span class="dim">is off while you edit the text</span>}</h2>
              <Form
                {...content.form}
                value={draft.kind === "form" ? draft.value : content.form.value}
                issues={draft.kind === "form" ? (review?.issues ?? []) : content.form.issues}
                revealed={reveal}
                disabled={isLocked || isTextAhead}
                onChange={(value) => change({ kind: "form", base: draft.base, value, revealed: content.revealed })}
              />
            </section>
          )}
          <section class="raw">
            <h2>
              Text <span class="dim">{hint}</span> {content.revision !== node?.revision && <AsOf time={time} />}
            </h2>
            <textarea
              aria-label="Text"
              placeholder="No data"
              spellcheck={false}
              readOnly={isLocked || shown.standsFor !== undefined || isTextBehind}
              value={shown.text}
              onInput={(event) => changeText(event.currentTarget.value)}
            />
          </section>
        </div>
      )}
      {!session.readOnly && (
        <footer class="save-bar">
          <div class="actions">
            <button type="button" class="primary" aria-disabled={!canSave} onClick={() => setReviewing(canSave)}>
              {node?.exists === false ? "Review and create…" : "Review and save…"}
            </button>
            <button
              type="button"
              aria-disabled={!edit || isLocked}
              onClick={() => isLocked || setEdit(path, undefined)}
            >
              Discard
            </button>
          </div>
          <div class="verdict" aria-live="polite">
            <Notice tone="bad" text={edit && (checked.error ?? (review && refusalOf(review)))} />
            <Notices tone="warn" texts={review ? [...review.cautions, ...review.notes] : []} />
          </div>
        </footer>
      )}
      {isReviewing && (
        <SaveDialog path={path} reveal={reveal} edit={{ content, draft }} onClose={() => setReviewing(false)} />
      )}
    </>
  );
}

/** A node that does not exist is created from its form, if it has one. */
function untouched({ revision: base, text, form, revealed }: Content): Draft {
  if (base !== null || form === undefined) return { kind: "text", base, text };
  return { kind: "form", base, value: requiredBlankOf(form.schema, form.schema), revealed };
}

function RivalNotice({ review }: { review: Review | undefined }): VNode {
  if (review?.isStored) return <Notice tone="plain" text="The node holds this edit already." />;
  const text = review?.rivalDiff && "Someone else has changed this node. Your edit is kept: review it to see both.";
  return <Notice tone="warn" text={text} />;
}
