import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { CommandError, EXIT, failureOf } from "../../../admin/index.js";

/** A node holds about 1 MB, which escapes and a form's structure multiply. */
const MAX_BODY_BYTES = 8 * 1024 * 1024;

/** Sent with every answer. The page may load and call only its own server, and no string can become markup. */
export const SECURITY_HEADERS = {
  "content-security-policy": [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join("; "),
  "referrer-policy": "no-referrer",
  "cache-control": "no-store",
  "x-content-type-options": "nosniff",
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
} as const;

const STATUS_OF_EXIT: Readonly<Record<number, number>> = {
  [EXIT.usage]: 400,
  [EXIT.denied]: 403,
  [EXIT.missing]: 404,
  [EXIT.conflict]: 409,
  [EXIT.invalid]: 422,
  [EXIT.unreachable]: 503,
};

/** A refusal that only HTTP has a code for. */
export class HttpError extends CommandError {
  readonly status: number;

  constructor(status: number, message: string) {
    super(EXIT.usage, message);
    this.status = status;
  }
}

export function statusOf(error: unknown): number {
  return error instanceof HttpError ? error.status : (STATUS_OF_EXIT[failureOf(error).exitCode] ?? 500);
}

/** Throws unless the request is for this server, from its own page or from no page, and has the token. */
export function checkRequest({ headers, socket }: IncomingMessage, query: URLSearchParams, token: string): void {
  // Another name is that of a site whose DNS points here.
  const hosts = ["127.0.0.1", "localhost"].map((name) => new URL(`http://${name}:${socket.localPort}`).host);
  if (!hosts.includes(headers.host ?? ""))
    throw new HttpError(403, `The console answers only as ${hosts.join(" or ")}`);
  if (headers.origin !== undefined && headers.origin !== `http://${headers.host}`) {
    throw new HttpError(403, "The console answers only its own page");
  }
  // No cookie holds the token: a browser would send it to every other port of this host.
  const given = /^Bearer (.*)$/.exec(headers.authorization ?? "")?.[1] ?? query.get("token") ?? "";
  if (!timingSafeEqual(digest(given), digest(token))) {
    throw new HttpError(
      401,
      "The token is missing, wrong, or from an earlier start. Open the whole address that zkmodel ui printed last",
    );
  }
}

/** Digests have one length, so comparing them tells nothing of the token's. */
function digest(text: string): Buffer {
  return createHash("sha256").update(text).digest();
}

export async function readJson(request: IncomingMessage): Promise<unknown> {
  if (!/^application\/json\s*(?:;|$)/i.test(request.headers["content-type"] ?? "")) {
    throw new HttpError(415, "A call's body must be application/json");
  }
  const chunks: Buffer[] = [];
  let length = 0;
  // The excess is read and dropped: a connection that is cut while the client still sends would lose the answer.
  for await (const chunk of request as AsyncIterable<Buffer>) {
    length += chunk.length;
    if (length <= MAX_BODY_BYTES) chunks.push(chunk);
    else if (length > 2 * MAX_BODY_BYTES) break;
  }
  if (length > MAX_BODY_BYTES) throw new HttpError(413, `A call's body may have ${MAX_BODY_BYTES} bytes at most`);
  try {
    return JSON.parse(new TextDecoder().decode(Buffer.concat(chunks)));
  } catch {
    throw new HttpError(400, "The call's body is not valid JSON");
  }
}
