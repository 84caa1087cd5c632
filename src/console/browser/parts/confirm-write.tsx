import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Done } from "../../protocol.js";
import { messageOf } from "../api.js";
import { useShell } from "../shell.js";
import { Dialog, UNDER_WAY } from "./dialog.js";
import { Notice, Notices } from "./notice.js";

interface ConfirmWriteProps {
  readonly title: string;
  readonly action: string;
  readonly isDangerous?: boolean;
  /** `undefined` while it loads. */
  readonly preview: { readonly cautions: readonly string[]; readonly notes: readonly string[] } | undefined;
  readonly refusal: string | undefined;
  /** `undefined` if there is nothing to write. */
  readonly write: ((accepted: boolean) => Promise<Done>) | undefined;
  /** Asks for a new preview. */
  readonly onFailure: () => void;
  readonly onClose: () => void;
  readonly children?: ComponentChildren;
}

/** Shows what a write will do, and makes it once the user has accepted each caution. */
export function ConfirmWrite({ preview, refusal, write, onFailure, children, ...dialog }: ConfirmWriteProps): VNode {
  const { announce } = useShell();
  const [acceptedPreview, setAcceptedPreview] = useState<object>();
  const [isBusy, setBusy] = useState(false);
  const [failure, setFailure] = useState<{ message: string; time: string }>();
  const accepted = preview !== undefined && acceptedPreview === preview;

  // A write outlasts its dialog, which the user may hide or leave. It then reports to the whole page.
  const state = useRef({ isOpen: true, writing: "" }).current;
  useLayoutEffect(
    () => () => {
      state.isOpen = false;
      if (state.writing) announce(state.writing, { message: state.writing, warnings: [UNDER_WAY] });
    },
    [],
  );

  const submit = async (): Promise<void> => {
    if (write === undefined) return;
    const { title } = dialog;
    state.writing = title;
    setBusy(true);
    setFailure(undefined);
    try {
      announce(title, await write(accepted));
      if (state.isOpen) dialog.onClose();
    } catch (error) {
      if (!state.isOpen) announce(title, { message: title, warnings: [messageOf(error)] });
      setFailure({ message: messageOf(error), time: new Date().toLocaleTimeString() });
      onFailure();
    } finally {
      state.writing = "";
      setBusy(false);
    }
  };

  const isAllowed = preview !== undefined && (accepted || preview.cautions.length === 0);
  return (
    <Dialog
      {...dialog}
      isBusy={isBusy}
      canSubmit={isAllowed && write !== undefined && !refusal && !isBusy}
      onSubmit={submit}
    >
      <Notice tone="bad" text={failure && `Tried at ${failure.time}: ${failure.message}`} />
      <Notice tone="bad" text={refusal === failure?.message ? undefined : refusal} />
      {preview ? children : !refusal && <p class="dim">Checking…</p>}
      <Notices tone="plain" texts={preview?.notes ?? []} />
      <Notices tone="warn" texts={preview?.cautions ?? []} />
      {Boolean(preview?.cautions.length) && !refusal && (
        <label class="check">
          <input
            type="checkbox"
            checked={accepted}
            disabled={isBusy}
            onChange={() => setAcceptedPreview(accepted ? undefined : preview)}
          />
          I have read this, and want to go on
        </label>
      )}
    </Dialog>
  );
}
