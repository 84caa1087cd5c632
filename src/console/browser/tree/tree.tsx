import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { TreeRow } from "../../protocol.js";
import { ReadFailure } from "../parts/notice.js";
import { ancestorsOf, openNode } from "../route.js";
import { useCall } from "../use-call.js";
import { Row } from "./row.js";
import { ROW_HEIGHT, useViewport } from "./use-viewport.js";

/** The keyboard's row. It follows a node as rows come and go, and is a bare index only until that row is fetched. */
type Cursor =
  { readonly path: string; readonly index?: number } | { readonly path?: undefined; readonly index: number };

/** An ARIA tree that holds only the rows near the view, so the focus stays on the tree and names the active row. */
export function Tree({ selected, isCovered }: { selected: string | undefined; isCovered: boolean }): VNode {
  const ref = useRef<HTMLDivElement>(null);
  const { start, count, rowsPerPage, scrollTo, showLevel } = useViewport(ref);
  const [expanded, setExpanded] = useState<ReadonlySet<string>>(new Set(["/"]));
  const [cursor, setCursor] = useState<Cursor>({ path: "/" });
  const scrolledTo = useRef<Cursor | undefined>(undefined);
  const lastSeen = useRef<{ cursor: Cursor; index: number } | undefined>(undefined);

  const query = { expanded: [...expanded], start, count, locate: cursor.path };
  const { data, error, time, isCurrent } = useCall("tree", query, { everyMs: 1000 });
  const { rows = [], total = 0, located } = data ?? {};
  const active = rows.find((row) =>
    cursor.path === undefined ? row.index === cursor.index : row.path === cursor.path,
  );
  const index = active?.index ?? (located?.path === cursor.path ? located?.index : undefined) ?? cursor.index;

  useLayoutEffect(() => {
    if (selected === undefined) return;
    setExpanded((old) => new Set([...old, ...ancestorsOf(selected)]));
    setCursor({ path: selected });
  }, [selected]);

  useLayoutEffect(() => {
    if (index === undefined || scrolledTo.current === cursor) return;
    scrolledTo.current = cursor;
    scrollTo(index);
  });

  useLayoutEffect(() => {
    if (active) showLevel(active.level);
  }, [active?.path]);

  // When the cursor's node goes, the row that takes its place gets the cursor.
  useLayoutEffect(() => {
    if (cursor.path === undefined || located?.path !== cursor.path) return;
    if (located.index !== undefined) lastSeen.current = { cursor, index: located.index };
    else if (isCurrent && lastSeen.current?.cursor === cursor) {
      scrolledTo.current = { index: Math.min(lastSeen.current.index, total - 1) };
      setCursor(scrolledTo.current);
    }
  });

  useLayoutEffect(() => {
    if (cursor.path !== undefined || !active) return;
    // It is the same row, so the view stays where it is.
    scrolledTo.current = { path: active.path, index };
    setCursor(scrolledTo.current);
  });

  const toggle = ({ path, index }: TreeRow): void => {
    setExpanded((old) => new Set(old.has(path) ? [...old].filter((each) => each !== path) : [...old, path]));
    if (ancestorsOf(cursor.path ?? "/").includes(path)) setCursor({ path, index });
  };
  const moveTo = (wanted: number): void => setCursor({ index: Math.max(0, Math.min(total - 1, wanted)) });
  const isOpen = (row: TreeRow): boolean => row.children > 0 && expanded.has(row.path);

  const at = index ?? 0;
  const keys: Record<string, () => unknown> = {
    ArrowDown: () => moveTo(at + 1),
    ArrowUp: () => moveTo(at - 1),
    PageDown: () => moveTo(at + rowsPerPage),
    PageUp: () => moveTo(at - rowsPerPage),
    Home: () => moveTo(0),
    End: () => moveTo(total - 1),
    ArrowRight: () => active?.children && (isOpen(active) ? moveTo(at + 1) : toggle(active)),
    ArrowLeft: () =>
      active && (isOpen(active) ? toggle(active) : setCursor({ path: ancestorsOf(active.path).at(-1) ?? "/" })),
    Enter: () => active && openNode(active.path),
    " ": () => active && openNode(active.path),
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const act = event.altKey || event.ctrlKey || event.metaKey ? undefined : keys[event.key];
    if (act) event.preventDefault();
    act?.();
  };
  const open = (row: TreeRow): void => {
    if (row.children > 0 && (!isOpen(row) || row.path === selected)) toggle(row);
    setCursor({ path: row.path, index: row.index });
    openNode(row.path);
  };

  return (
    <>
      <div
        ref={ref}
        role="tree"
        aria-label="Nodes"
        aria-busy={!isCurrent}
        aria-activedescendant={active && `row-${active.index}`}
        tabIndex={0}
        inert={isCovered}
        onKeyDown={onKeyDown}
      >
        <div style={{ height: `${total * ROW_HEIGHT}px`, paddingTop: `${(rows[0]?.index ?? 0) * ROW_HEIGHT}px` }}>
          {rows.map((row) => (
            <Row
              key={row.path}
              row={row}
              isOpen={isOpen(row)}
              isActive={row === active}
              isSelected={row.path === selected}
              onOpen={open}
              onToggle={toggle}
            />
          ))}
        </div>
      </div>
      <div class="tree-error">
        <ReadFailure text={error} time={time} />
      </div>
    </>
  );
}
