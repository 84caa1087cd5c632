import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import { call } from "../api.js";
import { asPath, openNode } from "../route.js";
import { useWindowEvent } from "../use-window-event.js";
import { SearchResults } from "./search-results.js";
import { Tree } from "./tree.js";

/** The tree, or while the search box has text, what that finds. */
export function Sidebar({ selected }: { selected: string | undefined }): VNode {
  const [text, setText] = useState("");
  const [inData, setInData] = useState(false);
  const [round, setRound] = useState(0);
  const box = useRef<HTMLInputElement>(null);

  useWindowEvent("keydown", (event) => {
    if (event.key !== "/" || (event.target as Element).closest("input, textarea, select, dialog")) return;
    event.preventDefault();
    box.current?.select();
  });

  const focus = (selector: string): void => document.querySelector<HTMLElement>(selector)?.focus();
  const clear = (): void => {
    setText("");
    requestAnimationFrame(() => focus("[role=tree]"));
  };
  const submit = async (): Promise<void> => {
    const path = text.trim().startsWith("/") ? asPath(text.trim()) : undefined;
    // Data may hold a text that only looks like a path.
    if (path === undefined || (inData && !(await exists(path)))) return setRound((old) => old + 1);
    openNode(path);
    clear();
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.key === "Escape") clear();
    else if (event.key === "Enter" && text) void submit();
    else if (event.key === "ArrowDown" || event.key === "Enter") {
      event.preventDefault();
      focus(text ? ".hits a" : "[role=tree]");
    }
  };

  return (
    <aside aria-label="Nodes" class={selected === undefined ? "beside" : undefined}>
      <search>
        <input
          ref={box}
          type="search"
          aria-label="Search"
          placeholder="Search, or go to a /path"
          spellcheck={false}
          value={text}
          onInput={(event) => setText(event.currentTarget.value)}
          onKeyDown={onKeyDown}
        />
        <label class="check">
          <input type="checkbox" checked={inData} onChange={() => setInData(!inData)} />
          in data
        </label>
      </search>
      <div class="stack">
        <Tree selected={selected} isCovered={text !== ""} />
        {text !== "" && (
          <SearchResults text={text} inData={inData} round={round} onLeave={() => box.current?.focus()} />
        )}
      </div>
    </aside>
  );
}

async function exists(path: string): Promise<boolean> {
  return (await call("node", { path }).catch(() => undefined))?.exists === true;
}
