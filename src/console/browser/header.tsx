import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { linkTo, type Route } from "./route.js";
import { useShell } from "./shell.js";

export function Header({ route }: { route: Route }): VNode {
  const { session, isStale, edits } = useShell();
  const lastNode = useRef("/");
  if (route.page === "node") lastNode.current = route.subject;
  const link = (page: Route["page"], label: string, subject?: string): VNode => (
    <a href={linkTo(page, subject)} aria-current={route.page === page ? "page" : undefined}>
      {label}
    </a>
  );
  const [unsaved] = edits.keys();
  return (
    <header class="top">
      <strong>zkmodel</strong>
      <nav aria-label="Pages">
        {link("node", "Nodes", lastNode.current)}
        {session.configs.length > 0 && link("config", "Configs", "0")}
        {link("changes", "Changes")}
        {link("locks", "Locks and leaders")}
        {link("servers", "Servers")}
      </nav>
      {unsaved !== undefined && (
        <a class="badge warn" href={linkTo("node", unsaved)}>
          {edits.size} unsaved
        </a>
      )}
      {session.readOnly && <span class="badge">read-only</span>}
      <code class="hosts" title={session.hosts}>
        {session.hosts}
      </code>
      <span class={isStale ? "badge warn" : "badge good"}>{isStale ? "stale" : "live"}</span>
      <ThemeButton />
    </header>
  );
}

/** The theme is the system's until this is pressed. */
function ThemeButton(): VNode {
  const [theme, setTheme] = useState(localStorage.getItem("theme"));
  useEffect(() => {
    if (theme === null) return;
    document.documentElement.style.colorScheme = theme;
    localStorage.setItem("theme", theme);
  }, [theme]);
  const toggle = (): void => {
    const isDark = theme === null ? matchMedia("(prefers-color-scheme: dark)").matches : theme === "dark";
    setTheme(isDark ? "light" : "dark");
  };
  return (
    <button type="button" class="quiet" aria-label="Switch between light and dark" onClick={toggle}>
      ◐
    </button>
  );
}
