import type { Session } from "../../driver/port.js";
import { Failure, type Outcome, type Request } from "../../protocol/messages.js";

/** Remembers the reads whose replies were too large. Each costs the connection, so each new one must not repeat them. */
export class OversizedReads {
  readonly #failures = new Map<string, Failure>();

  send<R extends Request & { readonly path: string }>(session: Session, request: R): Promise<Outcome<R>> {
    const known = this.#failures.size === 0 ? undefined : this.#failures.get(request.type + request.path);
    return known ? Promise.resolve(known) : session.send(request);
  }

  note(type: Request["type"], path: string, outcome: unknown): void {
    if (outcome instanceof Failure && outcome.code === "TOO_LARGE") this.#failures.set(type + path, outcome);
  }

  /** The node has changed, so its data may fit now. */
  forgetData(path: string): void {
    if (this.#failures.size > 0) this.#failures.delete(`getData${path}`);
  }

  clear(): void {
    this.#failures.clear();
  }
}
