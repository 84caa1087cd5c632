import { Barrier, DoubleBarrier } from "zkmodel/recipes";
import type { Workload } from "./index.js";

/** Each waiter sets a barrier of its own, and any client takes it down. */
export function barrier(): Workload {
  const gates = new Set<{ path: string; isOpened: boolean }>();
  let count = 0;
  return {
    async open(actor) {
      return {
        async wait() {
          const gate = { path: `/gates/${count++}`, isOpened: false };
          const own = new Barrier(actor.client, gate.path);
          await own.set(actor.wait);
          gates.add(gate);
          await own.wait({ signal: actor.signal });
          if (!gate.isOpened) actor.report("no barrier lets anyone through early", `passed ${gate.path}`);
        },
        async remove() {
          for (const gate of [...gates].slice(0, 2)) {
            gate.isOpened = true;
            await new Barrier(actor.client, gate.path).remove(actor.wait);
            gates.delete(gate);
          }
        },
      };
    },
  };
}

/** Rounds of two or more. Nobody gets out while a member with a live session is still inside. */
export function doubleBarrier(): Workload {
  const inside = new Set<{ outlasted?: string }>();
  return {
    async open(actor) {
      const { client } = actor;
      const rounds = new DoubleBarrier(client, "/double-barrier", { size: 2 });
      /** Whether the session of that id lived until now. Only a write shows that. */
      const lives = async (sessionId: bigint | undefined) => {
        const commit = () => client.transaction([{ type: "check", path: "/" }], actor.wait);
        return (await actor.attempt("a check", commit)) === "ok" && client.sessionId === sessionId;
      };
      return {
        async "enter and leave"(dice) {
          const round = await rounds.enter({ signal: actor.signal });
          const { sessionId } = client;
          const member: { outlasted?: string } = {};
          inside.add(member);
          await dice.pause(1, 300);
          if (member.outlasted && (await lives(sessionId)) && !round.signal.aborted) {
            actor.report("no barrier lets anyone through early", `is inside a round that ${member.outlasted} has left`);
          }
          inside.delete(member);
          const others = [...inside];
          const leave = () => round.leave({ signal: actor.signal });
          if ((await actor.attempt("leave", leave, ["SESSION_EXPIRED"])) !== "ok") return;
          const stillInside = others.filter((other) => inside.has(other));
          if (stillInside.length === 0 || !(await lives(sessionId))) return;
          for (const other of stillInside) other.outlasted = actor.name;
        },
      };
    },
  };
}
