import type { VNode } from "preact";
import { useEffect, useErrorBoundary, useRef, useState } from "preact/hooks";
import { messageOf } from "./api.js";
import { ConfigPage } from "./config/config-page.js";
import { Header } from "./header.js";
import { NodePage } from "./node/node-page.js";
import { ChangesPage } from "./pages/changes-page.js";
import { LocksPage } from "./pages/locks-page.js";
import { ServersPage } from "./pages/servers-page.js";
import { Notice } from "./parts/notice.js";
import { configOf, linkTo, type Route, useRoute } from "./route.js";
import { type Edit, ShellContext } from "./shell.js";
import { useToasts } from "./toasts.js";
import { Sidebar } from "./tree/sidebar.js";
import { refreshAll, useCall } from "./use-call.js";
import { useWindowEvent } from "./use-window-event.js";

export function App(): VNode {
  const { data: session, error, time } = useCall("session", {}, { everyMs: 1000, timeoutMs: 4000 });
  const route = useRoute();
  const [edits, setEdits] = useState<ReadonlyMap<string, Edit>>(new Map());
  const [toasts, announce] = useToasts();
  const stale = error ?? session?.stale;
  const lastLive = useRef<number | undefined>(undefined);
  if (!stale) lastLive.current = time;

  useEffect(() => {
    document.title = `${stale ? "Stale · " : ""}${session?.hosts ?? ""} · zkmodel`;
    if (!stale) refreshAll();
  }, [stale, session?.hosts]);

  useWindowEvent("beforeunload", edits.size > 0 ? (event) => event.preventDefault() : undefined);

  if (session === undefined) return <Notice tone="bad" text={error} />;

  const setEdit = (path: string, edit: Edit | undefined): void =>
    setEdits((old) => new Map(edit ? [...old, [path, edit]] : [...old].filter(([other]) => other !== path)));

  // The servers are asked without a session, so their page is current in an outage of ZooKeeper.
  const paneClass = stale && (error || route.page !== "servers") ? "panes stale" : "panes";

  return (
    <ShellContext.Provider value={{ session, isStale: stale !== undefined, edits, setEdit, announce }}>
      <Header route={route} />
      {stale && (
        <p class="stale-banner" role="alert">
          <strong>Stale.</strong> {stale}{" "}
          {lastLive.current === undefined ? (
            <a href={linkTo("servers")}>See the servers.</a>
          ) : (
            `What you see may be out of date since ${new Date(lastLive.current).toLocaleTimeString()}.`
          )}
        </p>
      )}
      <div class={paneClass}>
        <Sidebar selected={route.page === "node" ? route.subject : undefined} />
        <main key={`${route.page} ${route.subject}`}>
          <Page {...route} />
        </main>
      </div>
      {toasts}
    </ShellContext.Provider>
  );
}

function Page({ page, subject }: Route): VNode {
  // The tree, the header and the unsaved edits outlast a page that cannot be drawn.
  const [failure] = useErrorBoundary((error) => reportError(error));
  if (failure) return <Notice tone="bad" text={`This page cannot be shown: ${messageOf(failure)}`} />;
  if (page === "config") return <ConfigPage config={configOf(subject)} />;
  if (page === "changes") return <ChangesPage />;
  if (page === "locks") return <LocksPage root={subject} />;
  return page === "servers" ? <ServersPage /> : <NodePage path={subject} />;
}
