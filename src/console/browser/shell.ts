import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Content, Done, Draft, Session } from "../protocol.js";

/** An unsaved change, with the content that it began at. */
export interface Edit {
  readonly draft: Draft;
  readonly content: Content;
  /** Whether its write is under way. Until that ends, it can be neither changed nor discarded. */
  readonly isSaving?: boolean;
}

/** What all parts of the page share. */
export interface Shell {
  readonly session: Session;
  readonly isStale: boolean;
  /** By path. An edit outlasts a visit to another node. */
  readonly edits: ReadonlyMap<string, Edit>;
  readonly setEdit: (path: string, edit: Edit | undefined) => void;
  /** Replaces the last report of the same `write`, which is the title of its dialog. */
  readonly announce: (write: string, done: Done) => void;
}

export const ShellContext = createContext<Shell | undefined>(undefined);

export function useShell(): Shell {
  const shell = useContext(ShellContext);
  if (shell === undefined) throw new Error("useShell needs the App around it");
  return shell;
}
