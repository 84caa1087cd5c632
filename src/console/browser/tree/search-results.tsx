import type { VNode } from "preact";
import { Notice } from "../parts/notice.js";
import { legible } from "../parts/path.js";
import { AsOf } from "../parts/time.js";
import { linkTo } from "../route.js";
import { useCall } from "../use-call.js";

interface SearchProps {
  readonly text: string;
  readonly inData: boolean;
  /** A change of it searches again. */
  readonly round: number;
  readonly onLeave: () => void;
}

export function SearchResults({ text, inData, round, onLeave }: SearchProps): VNode {
  const isPath = text.trim().startsWith("/");
  const query = isPath && !inData ? undefined : { text, inData };
  const { data, error, time, isCurrent } = useCall("search", query, { delayMs: 350, version: round });
  const found = isCurrent ? data : undefined;

  const move = (event: KeyboardEvent): void => {
    const hit = event.currentTarget as HTMLElement;
    const next = event.key === "ArrowDown" ? (hit.nextElementSibling ?? hit) : hit.previousElementSibling;
    if (!["ArrowDown", "ArrowUp", "Escape"].includes(event.key)) return;
    event.preventDefault();
    if (event.key !== "Escape" && next instanceof HTMLAnchorElement) next.focus();
    else onLeave();
  };

  return (
    <nav class="hits" aria-label="Search results">
      <Notice tone="bad" text={error} />
      <p class="dim" aria-live="polite">
        {found ? `${found.total.toLocaleString("en-US")} found` : query && !error && "Searching…"}
        {found && found.total > found.hits.length && `, the first ${found.hits.length} shown,`}{" "}
        <AsOf time={found && time} />
      </p>
      <p class="dim">
        {isPath ? `Enter opens this path${inData ? ", if it is a node's" : ""}.` : found && "Enter searches again."}
      </p>
      {found && found.unsearched.length > 0 && <p class="dim">Not searched: {found.unsearched.join(", ")}.</p>}
      {found?.hits.map(({ path, label, line }) => (
        <a key={path} href={linkTo("node", path)} onKeyDown={move}>
          {legible(label)}
          {line && <span class="dim">{line}</span>}
        </a>
      ))}
    </nav>
  );
}
