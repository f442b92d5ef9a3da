import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import { chown, mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { freePort, output, untilListening } from "../support/processes.js";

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

/** A new cluster on loopback, whose user `martlet` has `password`. It offers TLS with `certificate`. */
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
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost";
  const files = "-addext subjectAltName=DNS:localhost,IP:127.0.0.1 -keyout server.key -out server.crt";
  await output("openssl", `${request} ${files}`.split(" "), { cwd: join(folder, "data"), ...user });
  const settings = `-p ${port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off -c ssl=on`;
  const start = () => run("pg_ctl", "start", "--wait", "-l", "log", "-o", settings);
  const stop = (mode) => run("pg_ctl", "stop", "--wait", "-m", mode);
  await start();
  return {
    url: `postgres://martlet@127.0.0.1:${port}/postgres`,
    certificate: await readFile(join(folder, "data/server.crt"), "utf8"),
    /** The URL of a PgBouncer in front of it, which lends its one session for a transaction at a time. */
    async pooled(t, setting) {
      const own = await freePort();
      const lines = [
        `[databases]\npostgres = host=127.0.0.1 port=${port}`,
        `[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${own}\nunix_socket_dir =`,
        `auth_type = plain\nauth_file = users\npool_mode = transaction\ndefault_pool_size = 1\n${setting}\n`,
      ];
      await writeFile(join(folder, "users"), `"martlet" "${password}"\n`);
      await writeFile(join(folder, "pooler.ini"), lines.join("\n"));
      const env = { PATH: `${process.env.PATH}:/usr/sbin` };
      const child = spawn("pgbouncer", ["pooler.ini"], {
        cwd: folder,
        env,
        stdio: ["ignore", "ignore", "pipe"],
        ...user,
      });
      child.stderr.on("data", (data) => (child.text = String(data)));
      t.after(() => child.kill("SIGKILL"));
      await once(child, "spawn");
      await untilListening(child, own);
      return `postgres://martlet@127.0.0.1:${own}/postgres`;
    },
    start,
    stop,
    remove: () => stop("immediate").finally(() => rm(folder, { recursive: true })),
  };
}
