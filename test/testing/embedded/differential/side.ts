import { RawClient } from "../raw/client.js";
import { SESSIONS } from "./steps.js";

const ZXID_FIELDS = new Set(["zxid", "czxid", "mzxid", "pzxid"]);

/** The sessions of one run on one server. What it reports can be compared with what another server did. */
export class Side {
  /** The open connections, by session. */
  clients = [];
  #server;
  #keys = [];
  #sessionIds = [0n];
  /** The zxid before the base was created. */
  #origin = 0n;

  static async open(server, base) {
    const side = new Side();
    side.#server = server;
    for (let session = 0; session < SESSIONS; session++) await side.#connect(session);
    side.#origin = (await side.clients[0].call({ op: "create2", path: base })).stat.czxid - 1n;
    return side;
  }

  /** Gives the step's outcome, and the events that each session saw; those of the acting one before its reply. */
  async take(step) {
    const handshake = this.clients[step.session] ? undefined : await this.#connect(step.session);
    const { events: own = [], ...reply } = step.mishap ? await this.#suffer(step) : await this.call(step);
    const events = await Promise.all(Array.from(this.clients, (client) => client?.events() ?? []));
    if (events[step.session].length > 0) throw new Error("An event came after the reply to the request that caused it");
    return this.#comparable({ handshake, reply, events: events.with(step.session, own) });
  }

  async call({ session, ...request }) {
    const client = this.clients[session];
    if (request.lastSeen !== undefined) request.lastSeen += this.#origin;
    const reply = await client.call(request);
    if (request.op === "closeSession") this.#keys[session] = undefined;
    if (request.op === "closeSession" || ["AUTH_FAILED", "UNSUPPORTED"].includes(reply.status))
      await this.#lose(session);
    return reply;
  }

  async close() {
    for (let session = 0; session < SESSIONS; session++) await this.take({ session, op: "closeSession" });
  }

  async #connect(session) {
    const client = await RawClient.connect(this.#server, { key: this.#keys[session] });
    const { key, timeoutMs, readOnly } = client.session;
    if (!this.#sessionIds.includes(key.id)) this.#sessionIds.push(key.id);
    this.clients[session] = client;
    this.#keys[session] = key;
    return { sessionId: key.id, timeoutMs, readOnly };
  }

  async #suffer({ session, mishap }) {
    const [client, key] = [this.clients[session], this.#keys[session]];
    if (mishap === "takeover") {
      const handshake = await this.#connect(session);
      await client.closed;
      return handshake;
    }
    if (mishap === "disconnect") {
      await client.disconnect();
      return this.#lose(session);
    }
    const attempt =
      mishap === "client ahead" ? { key, lastZxid: 2n ** 40n } : { key: { ...key, password: Buffer.alloc(16, 1) } };
    const refused = await RawClient.connect(this.#server, attempt);
    await refused.closed;
    if (mishap === "wrong password") await this.#lose(session);
    return { status: refused.session };
  }

  async #lose(session) {
    await this.clients[session].closed;
    this.clients[session] = undefined;
    return {};
  }

  /** Counts zxids from the start of the run, numbers sessions by age, and leaves of a time only that there is one. */
  #comparable(value, field = "") {
    if (ZXID_FIELDS.has(field)) return Number(value > 0n ? value - this.#origin : value);
    if (field === "ephemeralOwner" || field === "sessionId") return this.#sessionIds.indexOf(value);
    if (field === "ctime" || field === "mtime") return value > 0;
    if (Array.isArray(value)) return value.map((item) => this.#comparable(item));
    if (typeof value !== "object" || value === null) return value;
    return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, this.#comparable(item, name)]));
  }
}
