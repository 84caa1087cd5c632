import type { RefObject } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";

export const ROW_HEIGHT = 26;
export const INDENT = 14;
/** The window moves in steps of this many rows, and reaches at least as far beyond each edge of the view. */
const STEP = 25;
const MAX_ROWS = 500;

interface Viewport {
  /** The rows to fetch. */
  readonly start: number;
  readonly count: number;
  readonly rowsPerPage: number;
  readonly scrollTo: (index: number) => void;
  /** Scrolls sideways, so that the labels of this level have most of the width. */
  readonly showLevel: (level: number) => void;
}

/** Follows which rows of a scrolling element are in view. */
export function useViewport(ref: RefObject<HTMLElement | null>): Viewport {
  const [start, setStart] = useState(0);
  const [rowsPerPage, setRowsPerPage] = useState(STEP);

  useLayoutEffect(() => {
    const element = ref.current;
    if (element === null) return;
    const measure = (): void => {
      setStart(Math.max(0, Math.floor(element.scrollTop / ROW_HEIGHT / STEP) - 1) * STEP);
      setRowsPerPage(Math.floor(element.clientHeight / ROW_HEIGHT));
    };
    const observer = new ResizeObserver(measure);
    observer.observe(element);
    element.addEventListener("scroll", measure, { passive: true });
    return () => observer.disconnect();
  }, []);

  const scrollTo = (index: number): void => {
    const element = ref.current;
    if (element === null) return;
    const top = index * ROW_HEIGHT;
    const { scrollTop, clientHeight } = element;
    const nearest = Math.min(top, Math.max(scrollTop, top + ROW_HEIGHT - clientHeight));
    // After a far jump, the row is shown with its neighbours on both sides.
    element.scrollTop = Math.abs(nearest - scrollTop) > clientHeight ? top - clientHeight / 2 : nearest;
  };
  const showLevel = (level: number): void => {
    const element = ref.current;
    if (element) element.scrollLeft = (level - 1) * INDENT - element.clientWidth / 3;
  };
  return { start, count: Math.min(MAX_ROWS, rowsPerPage + 3 * STEP), rowsPerPage, scrollTo, showLevel };
}
