import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export const hasOpenssl = spawnSync("openssl", ["version"]).status === 0;

/** A fresh authority, a server and two clients that it has signed, and a stranger that it has not. All as PEM text. */
export function makeCertificates(serverNames: string) {
  const cwd = mkdtempSync(join(tmpdir(), "zkmodel-certificates-"));
  const openssl = (line: string) => execFileSync("openssl", line.split(" "), { cwd, stdio: "pipe" });
  const request = (name: string, output: string) =>
    openssl(`req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -keyout ${name}.key ${output}`);
  const read = (name: string) => ({
    key: readFileSync(join(cwd, `${name}.key`), "utf8"),
    cert: readFileSync(join(cwd, `${name}.crt`), "utf8"),
  });
  const selfSigned = (name: string) => {
    request(name, `-x509 -days 2 -out ${name}.crt`);
    return read(name);
  };
  const signed = (name: string, extensions: string) => {
    writeFileSync(join(cwd, "extensions"), extensions);
    request(name, "-out request");
    openssl(
      `x509 -req -in request -CA ca.crt -CAkey ca.key -CAcreateserial -days 2 -extfile extensions -out ${name}.crt`,
    );
    return read(name);
  };
  try {
    return {
      ca: selfSigned("ca").cert,
      server: signed("server", `subjectAltName=${serverNames}`),
      client: signed("billing", "subjectAltName=IP:127.0.0.1"),
      renewed: signed("renewed", "subjectAltName=IP:127.0.0.1"),
      stranger: selfSigned("stranger"),
    };
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}
