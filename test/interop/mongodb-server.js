import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { MongoClient } from "mongodb";
import { freePort, untilListening } from "../support/processes.js";

/** A new replica set of one member on loopback, since transactions need one. Its user `martlet` has `password`. */
export async function startMongodb(password) {
  const [folder, port] = await Promise.all([mkdtemp(join(tmpdir(), "martlet-")), freePort()]);
  const host = `127.0.0.1:${port}`;
  await writeFile(join(folder, "key"), randomBytes(24).toString("base64"), { mode: 0o600 });
  const args = `--dbpath . --bind_ip 127.0.0.1 --port ${port} --nounixsocket --replSet martlet --keyFile key`;
  let child;
  let exited;

  async function asAdministrator(work) {
    const client = new MongoClient(`mongodb://${host}/admin`, { directConnection: true });
    await work(client.db()).finally(() => client.close());
  }
  async function untilPrimary(admin) {
    while (!(await admin.command({ hello: 1 })).isWritablePrimary) await delay(50);
  }
  async function launch() {
    child = spawn("mongod", args.split(" "), { cwd: folder, stdio: ["ignore", "pipe", "inherit"] });
    child.stdout.on("data", (data) => (child.text = String(data)));
    exited = new Promise((resolve) => child.on("close", resolve));
    await once(child, "spawn");
    await untilListening(child, port);
  }
  const kill = () => child.kill("SIGKILL") && exited;

  await launch();
  // A server without users lets a client on loopback do just this.
  await asAdministrator(async (admin) => {
    await admin.command({ replSetInitiate: { _id: "martlet", members: [{ _id: 0, host }] } });
    await untilPrimary(admin);
    await admin.command({ createUser: "martlet", pwd: password, roles: ["root"] });
  });
  return {
    url: `mongodb://${host}/test?authSource=admin`,
    start: () => launch().then(() => asAdministrator(untilPrimary)),
    kill,
    async remove() {
      await kill();
      await rm(folder, { recursive: true });
    },
  };
}
