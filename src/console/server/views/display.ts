import { escapeControls, type Line, SecretFilter, type Workspace } from "../../../admin/index.js";
import type { DiffLine } from "../../protocol.js";

const MAX_EXCERPT_LENGTH = 200;

export function filterOf({ registries }: Workspace, reveal: boolean): SecretFilter {
  return new SecretFilter(registries, reveal);
}

/** A browser too obeys the characters that reorder or hide text, so they are escaped as for a terminal. */
export function diffOf(filter: SecretFilter, path: string, before: Buffer, after: Buffer): DiffLine[] {
  return filter.diffLines([path], before, after).map((line: Line) => {
    const { text, colour } = typeof line === "string" ? { text: line, colour: undefined } : line;
    return { text: escapeControls(text.replace(/^ {2}/, "")), colour };
  });
}

/** The part of a long text that begins shortly before `position`. */
export function excerpt(text: string, position = 0): string {
  const start = Math.max(0, position - 20);
  const end = start + MAX_EXCERPT_LENGTH;
  return escapeControls(`${start > 0 ? "…" : ""}${text.slice(start, end)}${end < text.length ? "…" : ""}`);
}

/** A name or a path, with each name decoded that a URL encoder has written, as Dubbo's are. */
export function asItReads(path: string): string {
  return path.replace(/[^/]+/g, (name) => {
    try {
      return /^[\w.~*!'()+%-]+$/.test(name) ? decodeURIComponent(name) : name;
    } catch {
      return name;
    }
  });
}
