import type { VNode } from "preact";
import { useShell } from "../shell.js";

/** Shows nothing without a text. */
export function Notice({ tone, text }: { tone: "bad" | "warn" | "plain"; text: string | undefined }): VNode | null {
  if (!text) return null;
  return (
    <p class={`notice ${tone}`} role={tone === "bad" ? "alert" : undefined}>
      {text}
    </p>
  );
}

export function Notices({ tone, texts }: { tone: "bad" | "warn" | "plain"; texts: readonly string[] }): VNode {
  return (
    <>
      {texts.map((text) => (
        <Notice key={text} tone={tone} text={text} />
      ))}
    </>
  );
}

/** Why a pane could not be read, and the `time` of what it still shows. While the page is stale, the banner says both. */
export function ReadFailure({ text, time }: { text: string | undefined; time: number | undefined }): VNode {
  const { isStale } = useShell();
  if (text === undefined || time === undefined) return <Notice tone="bad" text={text} />;
  const age = `(what you see is from ${new Date(time).toLocaleTimeString()})`;
  return <Notice tone="bad" text={isStale ? undefined : `${text} ${age}`} />;
}
