import type { VNode } from "preact";
import { linkTo } from "../route.js";

const UNSEEN = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}\u200b\ufeff]|(?<=^|\/)\s|\s(?=\/|$)/gu;

/** A name or a path, with an escape for each character that would reorder it or make it look like another. */
export function legible(path: string): string {
  return path.replace(UNSEEN, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

export function NodeLink({ path }: { path: string }): VNode {
  return (
    <a class="path" href={linkTo("node", path)}>
      {legible(path)}
    </a>
  );
}
