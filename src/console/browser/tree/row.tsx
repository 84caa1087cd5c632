import type { VNode } from "preact";
import type { TreeRow } from "../../protocol.js";
import { legible } from "../parts/path.js";
import { useShell } from "../shell.js";
import { INDENT, ROW_HEIGHT } from "./use-viewport.js";

interface RowProps {
  readonly row: TreeRow;
  readonly isOpen: boolean;
  readonly isActive: boolean;
  readonly isSelected: boolean;
  readonly onOpen: (row: TreeRow) => void;
  readonly onToggle: (row: TreeRow) => void;
}

export function Row({ row, isOpen, isActive, isSelected, onOpen, onToggle }: RowProps): VNode {
  const { index, level, children, problem } = row;
  const label = legible(row.label);
  const isEdited = useShell().edits.has(row.path);
  const onClick = (event: MouseEvent): void =>
    children > 0 && (event.target as Element).matches(".twisty") ? onToggle(row) : onOpen(row);
  return (
    // biome-ignore lint/a11y/useKeyWithClickEvents lint/a11y/useFocusableInteractive: the tree has the focus and the keys
    <div
      id={`row-${index}`}
      role="treeitem"
      class={isActive ? "active" : undefined}
      aria-level={level}
      aria-posinset={row.position}
      aria-setsize={row.siblings}
      aria-expanded={children > 0 ? isOpen : undefined}
      aria-selected={isSelected}
      title={problem?.message ?? label}
      style={{ height: `${ROW_HEIGHT}px`, paddingLeft: `${(level - 1) * INDENT}px` }}
      onClick={onClick}
    >
      <span class="twisty" />
      <span class="label">{label}</span>
      <span class="marks">
        {problem && <span class={problem.kind === "invalid" ? "badge bad" : "badge"}>{problem.kind}</span>}
        {row.ephemeral && <span class="badge">ephemeral</span>}
        {isEdited && <span class="badge warn">unsaved</span>}
        {children > 0 && <span class="count">{children.toLocaleString("en-US")}</span>}
      </span>
    </div>
  );
}
