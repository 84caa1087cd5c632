import { Failure, type Request } from "./messages.js";

/** ZooKeeper's default `jute.maxbuffer`: the largest request frame that a server accepts. */
export const DEFAULT_MAX_REQUEST_BYTES = 1_048_575;

/** What a getData reply adds to a node's data. Java clients hold replies to the same limit as the server does requests. */
export const READ_REPLY_OVERHEAD = 88;

/** Refuses a request that the server would answer by closing the socket, or whose data Java could not read back. */
export function checkSize(request: Request, frameBytes: number, limit: number): Failure | undefined {
  if (frameBytes <= limit - READ_REPLY_OVERHEAD) return undefined;
  if (frameBytes > limit) return tooLarge(`the request has ${frameBytes} bytes`, limit);
  for (const step of request.type === "multi" ? request.steps : [request]) {
    const replyBytes = "data" in step ? step.data.length + READ_REPLY_OVERHEAD : 0;
    if (replyBytes > limit) return tooLarge(`reading it back would take ${replyBytes} bytes`, limit);
  }
  return undefined;
}

function tooLarge(size: string, limit: number): Failure {
  return new Failure("TOO_LARGE", { reason: `${size}, and the limit (maxRequestBytes) is ${limit}` });
}
