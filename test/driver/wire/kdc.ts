import { execFile } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { freePort } from "../../../src/testing/address.js";
import { ZooKeeperServer } from "../../../src/testing/index.js";
import { type Child, startProgram } from "../../support/child.js";
import { PEER_MODULES } from "../contract/drivers.js";

export const REALM = "ZK.TEST";
const KDC = "/usr/sbin/krb5kdc";
const KADMIN = "/usr/sbin/kadmin.local";
const KINIT = "/usr/bin/kinit";

/** Whether Kerberos can be tested here. If not it says why, and where CI is set it throws. */
export function hasKerberos(): boolean {
  const missing = [KDC, KADMIN, KINIT, `${PEER_MODULES}/kerberos`].find((path) => !existsSync(path));
  if (missing === undefined) return true;
  const advice = "Install krb5-kdc, krb5-admin-server, krb5-user and libkrb5-dev, and run `npm run peers`";
  if (process.env.CI) throw new Error(`There is no ${missing}. ${advice}`);
  console.warn(`Skipping what needs Kerberos. There is no ${missing}. ${advice}`);
  return false;
}

/** MIT's KDC on loopback, with a keytab for each principal. All its files are in one folder, and it uses no DNS. */
export async function startKdc(principals: readonly string[]) {
  const folder = mkdtempSync(join(tmpdir(), "zkmodel-kdc-"));
  const file = (name: string) => join(folder, name.replaceAll("/", "_"));
  const keytab = (principal: string) => file(`${principal}.keytab`);
  const address = `127.0.0.1:${await freePort()}`;
  const config = file("krb5.conf");
  writeFileSync(
    config,
    `[libdefaults]
      default_realm = ${REALM}
      dns_lookup_kdc = false
      dns_lookup_realm = false
      dns_canonicalize_hostname = false
      qualify_shortname = ""
      rdns = false
      udp_preference_limit = 1
    [kdcdefaults]
      kdc_listen = ""
      kdc_tcp_listen = ${address}
    [realms]
      ${REALM} = {
        kdc = ${address}
        database_name = ${file("principals")}
        key_stash_file = ${file("stash")}
        max_renewable_life = 1d
      }
    [logging]
      default = FILE:${file("log")}
    `.replace(/^ +/gm, ""),
  );
  const env = { KRB5_CONFIG: config, KRB5_KDC_PROFILE: config, KRB5CCNAME: file("no-tickets") };
  const run = (program: string, ...args: string[]) =>
    promisify(execFile)(program, args, { env: { ...process.env, ...env } });
  await run("/usr/sbin/kdb5_util", "create", "-s", "-P", "master");
  for (const principal of principals) {
    await run(KADMIN, "-p", "admin", "addprinc", "-randkey", "-maxrenewlife", "1d", principal);
    await run(KADMIN, "-p", "admin", "ktadd", "-k", keytab(principal), principal);
  }

  let daemon: Child;
  const start = async () => {
    daemon = startProgram(KDC, { args: ["-n"], env, timeoutMs: 600_000 });
    // It prints its one line once it listens.
    const failed = daemon.exited.then(({ stderr }) => Promise.reject(new Error(`The KDC ended: ${stderr}`)));
    await Promise.race([once(daemon.process.stderr, "readable"), failed]);
  };
  await start();

  return {
    config,
    file,
    keytab,
    start,
    stop: () => daemon.kill(),
    freeze: () => daemon.process.kill("SIGSTOP"),
    thaw: () => daemon.process.kill("SIGCONT"),
    kinit: (cache: string, principal: string, ...flags: string[]) =>
      run(KINIT, "-c", cache, "-k", "-t", keytab(principal), ...flags, principal),
    remove: (principal: string) => run(KADMIN, "-p", "admin", "delprinc", "-force", principal),
    renew: (cache: string) => run(KINIT, "-c", cache, "-R"),
    hasValidTicket: (cache: string) =>
      run("/usr/bin/klist", "-s", cache).then(
        () => true,
        () => false,
      ),
    /** A ZooKeeper that has this principal, and admits no client without a login. */
    startZooKeeper(principal: string) {
      const options = `useKeyTab=true keyTab="${keytab(principal)}" storeKey=true isInitiator=false`;
      const module = `com.sun.security.auth.module.Krb5LoginModule required ${options} principal="${principal}"`;
      writeFileSync(file("jaas.conf"), `Server { ${module}; };\n`);
      return ZooKeeperServer.start({
        config: {
          "authProvider.sasl": "org.apache.zookeeper.server.auth.SASLAuthenticationProvider",
          sessionRequireClientSASLAuth: true,
        },
        jvmOptions: [`-Djava.security.auth.login.config=${file("jaas.conf")}`, `-Djava.security.krb5.conf=${config}`],
      });
    },
    async close() {
      await daemon.kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
