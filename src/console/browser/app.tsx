import type { VNode } from "preact";
import { useEffect, useErrorBoundary, useRef, useState } from "preact/hooks";
import type { Done } from "../protocol.js";
import { messageOf } from "./api.js";
import { ConfigPage } from "./config/config-page.js";
import { Header } from "./header.js";
import { NodePage } from "./node/node-page.js";
import { ChangesPage } from "./pages/changes-page.js";
import { LocksPage } from "./pages/locks-page.js";
import { ServersPage } from "./pages/servers-page.js";
import { Notice, Notices } from "./parts/notice.js";
import { configOf, linkTo, type Route, useRoute } from "./route.js";
import { type Edit, ShellContext } from "./shell.js";
import { Sidebar } from "./tree/sidebar.js";
import { refreshAll, useCall } from "./use-call.js";
import { useWindowEvent } from "./use-window-event.js";

const ANNOUNCEMENT_MS = 6000;

export function App(): VNode {
  const { data: session, error, time } = useCall("session", {}, { everyMs: 1000, timeoutMs: 4000 });
  const route = useRoute();
  const [edits, setEdits] = useState<ReadonlyMap<string, Edit>>(new Map());
  const [done, setDone] = useState<Done>();
  const stale = error ?? session?.stale;
  const lastLive = useRef<number | undefined>(undefined);
  if (!stale) lastLive.current = time;

  useEffect(() => {
    document.title = `${stale ? "Stale · " : ""}${session?.hosts ?? ""} · zkmodel`;
    if (!stale) refreshAll();
  }, [stale, session?.hosts]);

  useWindowEvent("beforeunload", edits.size > 0 ? (event) => event.preventDefault() : undefined);

  useEffect(() => {
    // A warning stays until it is dismissed.
    const timer = done?.warnings.length === 0 ? setTimeout(setDone, ANNOUNCEMENT_MS, undefined) : undefined;
    return () => clearTimeout(timer);
  }, [done]);

  if (session === undefined) return <Notice tone="bad" text={error} />;

  const setEdit = (path: string, edit: Edit | undefined): void =>
    setEdits((old) => new Map(edit ? [...old, [path, edit]] : [...old].filter(([other]) => other !== path)));
  const announce = (next: Done): void => {
    setDone(next);
    refreshAll();
  };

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
      <div role="status">
        {done && (
          <div class="toast">
            <div>
              {done.message}
              <Notices tone="warn" texts={done.warnings} />
            </div>
            <button type="button" class="quiet" aria-label="Dismiss" onClick={() => setDone(undefined)}>
              ×
            </button>
          </div>
        )}
      </div>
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
