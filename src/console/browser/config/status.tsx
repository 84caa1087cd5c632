import type { VNode } from "preact";
import type { ConfigStatus, InstancesView } from "../../protocol.js";

type Status = ConfigStatus | InstancesView["instances"][number]["status"];

const TONES: Readonly<Record<Status, string>> = {
  valid: "good",
  runs: "good",
  incomplete: "",
  unknown: "warn",
  lags: "warn",
  invalid: "bad",
  refused: "bad",
};

export function StatusBadge({ status }: { status: Status }): VNode {
  return <span class={`badge ${TONES[status]}`}>{status === "incomplete" ? "left to the environment" : status}</span>;
}
