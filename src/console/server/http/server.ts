import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { CommandError, EXIT, failureOf, fileFailure } from "../../../admin/index.js";
import { checkRequest, HttpError, readJson, SECURITY_HEADERS, statusOf } from "./guards.js";
import { type Answer, pageFile } from "./page.js";

const LOOPBACK = "127.0.0.1";
const API_PREFIX = "/api/";

/** Answers one call. The signal aborts when its caller has gone. */
export type Api = (name: string, input: unknown, signal: AbortSignal) => Promise<unknown>;

interface ConsoleServer {
  /** With the token. */
  readonly address: string;
  /** Lets the calls under way answer, so that the page learns what became of a write, and drops every connection. */
  close(): Promise<void>;
}

export async function serveConsole(api: Api, port: number): Promise<ConsoleServer> {
  const token = randomBytes(24).toString("base64url");
  const calls = new Set<Promise<unknown>>();
  const stop = new AbortController();

  const answer = async (request: IncomingMessage, response: ServerResponse): Promise<Answer> => {
    const [, path = "", query] = /^([^?]*)\??(.*)$/.exec(request.url ?? "") ?? [];
    checkRequest(request, new URLSearchParams(query), token);
    const method = path.startsWith(API_PREFIX) ? "POST" : "GET";
    if (request.method !== method) throw new HttpError(405, `This address takes only ${method}`);
    if (method === "GET") return await pageFile(path, token);
    const gone = new AbortController();
    response.once("close", () => gone.abort());
    const input = await readJson(request);
    stop.signal.throwIfAborted();
    const call = api(path.slice(API_PREFIX.length), input, gone.signal);
    calls.add(call);
    return json(await call.finally(() => calls.delete(call)));
  };

  const server = createServer(async (request, response) => {
    const send = (status: number, { type, body }: Answer): void => {
      response.writeHead(status, { ...SECURITY_HEADERS, "content-type": `${type}; charset=utf-8` }).end(body);
    };
    try {
      send(200, await answer(request, response));
    } catch (error) {
      const { message } = failureOf(error);
      // A person reads the answer to an address that was opened in a browser.
      const isCall = request.url?.startsWith(API_PREFIX);
      send(statusOf(error), isCall ? json({ message }) : { type: "text/plain", body: `${message}.\n` });
    }
  });
  try {
    await once(server.listen(port, LOOPBACK), "listening");
  } catch (error) {
    throw fileFailure("listen on", `${LOOPBACK}:${port}`, error).adding("Choose another --port");
  }

  return {
    address: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}/?token=${token}`,
    async close() {
      stop.abort(new CommandError(EXIT.unreachable, "The console is stopping"));
      const closed = once(server.close(), "close");
      await Promise.allSettled(calls);
      await new Promise(setImmediate);
      server.closeAllConnections();
      await closed;
    },
  };
}

function json(value: unknown): Answer {
  return { type: "application/json", body: JSON.stringify(value) };
}
