import type { ConnectionState } from "../common/diagnostics.js";
import { NOTHING, type Sink, type Source } from "../common/subscription.js";

/** A reader that falls further behind than this loses the oldest changes. */
const MAX_BACKLOG = 256;

interface StateHolder {
  readonly state: ConnectionState;
  checkSilence(): void;
  onState(listener: (state: ConnectionState) => void): () => void;
}

/** The current state, then each change, up to `closed`. */
export function stateSource(holder: StateHolder, sink: Sink): Source<ConnectionState> {
  const backlog: ConnectionState[] = [];
  const record = (state: ConnectionState): void => {
    if (backlog.push(state) > MAX_BACKLOG) backlog.shift();
    if (state === "closed") sink.end();
    else sink.wake();
  };
  holder.checkSilence();
  record(holder.state);
  return { poll: () => backlog.shift() ?? NOTHING, close: holder.onState(record) };
}
