import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

export const UNDER_WAY = "The write is under way, and cannot be cancelled.";

interface DialogProps {
  readonly title: string;
  readonly action: string;
  readonly isDangerous?: boolean | undefined;
  readonly canSubmit: boolean;
  /** Whether the action has begun, so that closing the dialog no longer cancels it. */
  readonly isBusy?: boolean | undefined;
  readonly onSubmit: () => void;
  readonly onClose: () => void;
  readonly children: ComponentChildren;
}

/** A modal form. The browser keeps the focus inside it, closes it on Escape, and gives the focus back. */
export function Dialog(props: DialogProps): VNode {
  const { title, action, isDangerous, canSubmit, isBusy, onSubmit, onClose, children } = props;
  const ref = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const dialog = ref.current;
    dialog?.showModal();
    return () => dialog?.close();
  }, []);
  const submit = (event: Event): void => {
    event.preventDefault();
    if (canSubmit) onSubmit();
  };
  return (
    <dialog ref={ref} aria-label={title} onClose={onClose}>
      <form onSubmit={submit}>
        <h2>{title}</h2>
        <div class="dialog-body">{children}</div>
        {isBusy && (
          <p class="notice warn" role="status">
            {UNDER_WAY}
          </p>
        )}
        <footer class="actions">
          <button type="button" onClick={onClose}>
            {isBusy ? "Hide" : "Cancel"}
          </button>
          <button type="submit" class={isDangerous ? "danger" : "primary"} aria-disabled={!canSubmit}>
            {action}
          </button>
        </footer>
      </form>
    </dialog>
  );
}
