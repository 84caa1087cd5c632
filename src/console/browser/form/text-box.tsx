import type { VNode } from "preact";
import { useRef } from "preact/hooks";

interface TextBoxProps {
  readonly text: string;
  readonly placeholder: string;
  readonly readOnly: boolean;
  /** Shows dots, as for a password. */
  readonly isHidden: boolean;
  readonly onText: (text: string) => void;
}

/** A box that grows with its text. It is no `<input>`, which turns pasted line breaks into spaces. */
export function TextBox({ text, isHidden, onText, ...attributes }: TextBoxProps): VNode {
  // A browser's box knows only one kind of line break.
  const pasted = useRef("");
  const lines = text.split(/\r?\n/);
  const onInput = (typed: string): void => {
    const source = pasted.current.includes("\n") ? pasted.current : text;
    pasted.current = "";
    onText(source.includes("\r\n") ? typed.replaceAll("\n", "\r\n") : typed);
  };
  // Out of habit, people end a one-line value with Enter.
  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.key === "Enter" && !event.shiftKey && !event.isComposing && lines.length === 1) event.preventDefault();
  };
  return (
    <>
      <textarea
        {...attributes}
        class={isHidden ? "concealed" : undefined}
        rows={lines.length}
        value={lines.join("\n")}
        spellcheck={false}
        autocomplete="off"
        onPaste={(event) => {
          pasted.current = event.clipboardData?.getData("text") ?? "";
        }}
        onKeyDown={onKeyDown}
        onInput={(event) => onInput(event.currentTarget.value)}
      />
      {isHidden && lines.length > 1 && <span class="line-breaks dim">{lines.length} lines</span>}
    </>
  );
}
