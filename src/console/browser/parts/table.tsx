import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

interface TableProps {
  readonly label?: string;
  readonly columns: readonly string[];
  readonly children: ComponentChildren;
}

export function Table({ label, columns, children }: TableProps): VNode {
  const ref = useRef<HTMLTableElement>(null);
  // A narrow window has no room for columns, so each cell names its own.
  useLayoutEffect(() => {
    for (const cell of ref.current?.querySelectorAll("td") ?? []) cell.dataset.column = columns[cell.cellIndex];
  });
  return (
    <table ref={ref} aria-label={label}>
      <thead>
        <tr>
          {columns.map((column) => (
            <th key={column}>{column}</th>
          ))}
        </tr>
      </thead>
      <tbody>{children}</tbody>
    </table>
  );
}
