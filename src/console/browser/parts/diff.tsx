import type { VNode } from "preact";
import type { DiffLine } from "../../protocol.js";
import { useFirst } from "./use-first.js";

export function Diff({ lines }: { lines: readonly DiffLine[] }): VNode | null {
  const [shown, more] = useFirst(lines, 1000);
  if (lines.length === 0) return null;
  return (
    <div class="diff">
      {shown.map(({ text, colour }, index) => (
        <div key={index} class={colour}>
          {text}
        </div>
      ))}
      {more}
    </div>
  );
}
