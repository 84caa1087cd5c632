import type { VNode } from "preact";

const UNITS = [
  ["d", 86_400],
  ["h", 3600],
  ["min", 60],
] as const;

/** How long ago, with the time itself as its tooltip. */
export function Ago({ time }: { time: number }): VNode {
  const seconds = Math.max(0, (Date.now() - time) / 1000);
  const [unit, size] = UNITS.find(([, each]) => seconds >= each) ?? ["s", 1];
  const iso = new Date(time).toISOString();
  return (
    <time dateTime={iso} title={iso}>
      {Math.floor(seconds / size)} {unit} ago
    </time>
  );
}

/** When an answer was asked for. */
export function AsOf({ time }: { time: number | undefined }): VNode | null {
  return time === undefined ? null : (
    <time class="dim" dateTime={new Date(time).toISOString()}>
      as of {new Date(time).toLocaleTimeString()}
    </time>
  );
}
