import { createHash, randomBytes } from "node:crypto";
import type { SaslOptions } from "../port.js";

/** ZooKeeper's fixed service and server name. */
const DIGEST_URI = "zookeeper/zk-sasl-md5";
const NONCE_COUNT = "00000001";

/** Answers a DIGEST-MD5 challenge (RFC 2831), and gives the proof that a server which knows the password sends back. */
export function answerChallenge(
  challenge: Buffer,
  { username, password }: SaslOptions,
): { token: Buffer; proof: string } {
  const { realm = "", nonce = "" } = parseDirectives(challenge);
  const cnonce = randomBytes(24).toString("base64");
  const identity = md5(latin1OrUtf8(username), ":", latin1OrUtf8(realm), ":", latin1OrUtf8(password));
  const secret = md5(identity, `:${nonce}:${cnonce}`).toString("hex");
  const sign = (method: string): string => {
    const target = md5(`${method}:${DIGEST_URI}`).toString("hex");
    return md5(`${secret}:${nonce}:${NONCE_COUNT}:${cnonce}:auth:${target}`).toString("hex");
  };
  const quoted = Object.entries({ username, realm, nonce, cnonce, "digest-uri": DIGEST_URI }).map(
    ([name, value]) => `${name}="${value.replace(/["\\]/g, "\\$&")}"`,
  );
  const token = ["charset=utf-8", ...quoted, `nc=${NONCE_COUNT}`, "qop=auth", `response=${sign("AUTHENTICATE")}`];
  return { token: Buffer.from(token.join(",")), proof: sign("") };
}

/** The `name=value` and `name="value"` pairs of a token. */
export function parseDirectives(token: Buffer): Partial<Record<string, string>> {
  // The RFC keeps a challenge under 2,048 bytes.
  const pairs = token.toString("utf8", 0, 2048).matchAll(/([\w-]+)=(?:"((?:[^"\\]|\\.)*)"|([^,]*))/g);
  return Object.fromEntries(
    [...pairs].map(([, name, quoted, bare]) => [name, quoted?.replace(/\\(.)/g, "$1") ?? bare]),
  );
}

/** The RFC hashes the user name, the realm and the password each as Latin-1 where that can hold it. */
function latin1OrUtf8(text: string): Buffer {
  return Buffer.from(text, /[\u0100-\uffff]/.test(text) ? "utf8" : "latin1");
}

function md5(...parts: (string | Buffer)[]): Buffer {
  const hash = createHash("md5");
  for (const part of parts) hash.update(part);
  return hash.digest();
}
