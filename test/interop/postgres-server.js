import { existsSync, readdirSync } from "node:fs";
import { chown, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { freePort, output } from "../support/processes.js";

const DEBIAN = "/usr/lib/postgresql";

/** Debian keeps the server's programs off the PATH. */
function program(name) {
  if (!existsSync(DEBIAN)) return name;
  const newest = readdirSync(DEBIAN).sort((a, b) => b - a)[0];
  return join(DEBIAN, newest, "bin", name);
}

/** PostgreSQL refuses to run as root. */
async function account() {
  if (process.getuid() !== 0) return undefined;
  const id = async (flag) => Number(await output("id", [flag, "nobody"]));
  return { uid: await id("-u"), gid: await id("-g") };
}

/** A new cluster on loopback, whose user `martlet` has `password`. */
export async function startPostgres(password) {
  const [folder, port, user] = await Promise.all([
    mkdtemp(join(tmpdir(), "martlet-")),
    freePort(),
    account(),
  ]);
  await writeFile(join(folder, "password"), password);
  if (user !== undefined) await chown(folder, user.uid, user.gid);
  const run = (name, ...args) => output(program(name), ["-D", "data", ...args], { cwd: folder, ...user });
  await run(
    "initdb",
    "-U",
    "martlet",
    "--pwfile=password",
    "--auth=scram-sha-256",
    "--no-sync",
    "--no-locale",
    "-E",
    "UTF8",
  );
  const settings = `-p ${port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off`;
  const start = () => run("pg_ctl", "start", "--wait", "-l", "log", "-o", settings);
  const stop = (mode) => run("pg_ctl", "stop", "--wait", "-m", mode);
  await start();
  return {
    url: `postgres://martlet@127.0.0.1:${port}/postgres`,
    start,
    stop,
    remove: () => stop("immediate").finally(() => rm(folder, { recursive: true })),
  };
}
