// Builds the packages in peers/. It is a script so that `npm run peers` needs no POSIX shell to set the variables.
import { spawnSync } from "node:child_process";

const { status } = spawnSync(process.execPath, [process.env.npm_execpath, "ci", "--prefix", "peers"], {
  stdio: "inherit",
  env: { ...process.env, CPPFLAGS: "-DSOCK_CLOEXEC_ENABLED", npm_config_build_from_source: "kerberos" },
});
process.exitCode = status ?? 1;
