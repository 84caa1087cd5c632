import { NOTHING, type Sink, type Source } from "../../async/index.js";
import { joinPath, trustedPath, type ZPath } from "../../zpath/index.js";
import type { WaitingLine } from "../parts/waiting-line.js";

/** Someone who takes part in an election. */
export interface Participant {
  readonly id: string;
  /** Its node, which is a new one each time that it joins. */
  readonly path: ZPath;
  /** Whether it is first in line. Only its own term's `signal` tells it that it may act. */
  readonly isLeader: boolean;
}

/** An election as an observer sees it. */
export interface Standings {
  readonly leader: Participant | undefined;
  /** The leader, then the others in the order in which they would follow. */
  readonly participants: readonly Participant[];
  /** The connection is down, and this is only the last that was seen. */
  readonly stale: boolean;
}

export function toParticipant({ path, id }: { path: string; id: string }, position: number): Participant {
  return { id, path: trustedPath(path), isLeader: position === 0 };
}

/** The standings now, then at each change. A slow reader gets the newest. */
export function standingsSource(line: WaitingLine, sink: Sink): Source<Standings> {
  const view = line.openView({ decode: (data) => String(data) });
  const wake = (): void => (view.status === "closed" ? sink.end() : sink.wake());
  view.subscribe({ status: wake, settled: wake });
  let last: Standings | undefined;

  const read = (): Participant[] => {
    const refusal = view.problems.get(line.path);
    if (refusal) throw refusal.error;
    return line.contendersIn(view).map(({ name }, position) => {
      const path = joinPath(line.path, name);
      const id = view.nodes.get(path)?.value;
      if (id === undefined) throw view.problems.get(path)?.error;
      return toParticipant({ path, id }, position);
    });
  };
  const poll = (): Standings | typeof NOTHING => {
    const stale = !view.isFresh() && view.status === "stale";
    // A view that is partly read could show a leader who never was one.
    if (!stale && !view.settled) return NOTHING;
    const participants = stale ? (last?.participants ?? []) : read();
    if (last?.stale === stale && areSame(last.participants, participants)) return NOTHING;
    last = { leader: participants[0], participants, stale };
    return last;
  };
  return { poll, close: () => view.close() };
}

function areSame(a: readonly Participant[], b: readonly Participant[]): boolean {
  return a.length === b.length && a.every(({ id, path }, index) => id === b[index]?.id && path.equals(b[index].path));
}
