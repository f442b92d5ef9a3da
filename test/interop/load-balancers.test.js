// The configurations of examples/deployment, with only their ports and files changed.
import assert from "node:assert/strict";
import { once } from "node:events";
import { readFile, writeFile } from "node:fs/promises";
import { Agent, request } from "node:http";
import { join } from "node:path";
import { test } from "node:test";
import { freePort, launch, launchExample, scratchFolder, untilListening } from "../support/processes.js";

const CLIENTS = 16;
const REQUESTS_PER_PHASE = 1500;
const MAX_REQUESTS = 500_000;
const CLIENT_ADDRESS = "127.0.0.7";

async function configure(t, file, instances) {
  const folder = await scratchFolder(t);
  const port = await freePort();
  const ports = { 8080: port, 8081: instances[0].port, 8082: instances[1].port };
  const recipe = await readFile(new URL(`../../examples/deployment/${file}`, import.meta.url), "utf8");
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (name) => `${name}_temp_path ${name};`,
  );
  const text = recipe
    .replace(/:(808\d)/g, (_, number) => `:${ports[number]}`)
    .replace("http {", `http { access_log off; ${temporary.join(" ")}`);
  await writeFile(join(folder, file), text);
  return { folder, path: join(folder, file), port };
}

/** Sends GETs and POSTs, stops the first instance in the middle of them, and returns every answer. */
async function drainUnderLoad(t, port, instances) {
  const agent = new Agent({ keepAlive: true, localAddress: CLIENT_ADDRESS });
  t.after(() => agent.destroy());
  const answers = [];
  let lastRequest = MAX_REQUESTS;
  instances[0].exited.then(() => {
    lastRequest = answers.length + REQUESTS_PER_PHASE;
  });

  async function client(_, index) {
    const body = index % 2 === 0 ? "" : "an order";
    while (answers.length < lastRequest) {
      const options = { host: "127.0.0.1", port, path: "/whoami", method: body ? "POST" : "GET", agent };
      const [response] = await once(request(options).end(body), "response");
      const text = (await response.toArray()).join("");
      assert.equal(response.statusCode, 200, text);
      const answer = JSON.parse(text);
      assert.equal(answer.received, body.length);
      if (answers.push(answer) === REQUESTS_PER_PHASE) instances[0].kill("SIGTERM");
    }
  }
  await Promise.all(Array.from({ length: CLIENTS }, client));

  const served = (part) => new Set(part.map(({ instance }) => instance));
  assert.deepEqual(served(answers.slice(0, REQUESTS_PER_PHASE)), new Set(instances.map(({ port }) => port)));
  assert.deepEqual(served(answers.slice(-REQUESTS_PER_PHASE / 2)), new Set([instances[1].port]));
  assert.equal(await instances[0].exited, 0);
  return answers;
}

const startInstances = (t, BEHIND) =>
  Promise.all([1, 2].map(() => launchExample(t, "deployment/instance.js", { BEHIND })));

test("behind nginx, draining one of two instances under load fails no request", async (t) => {
  const instances = await startInstances(t, "nginx");
  const { folder, path, port } = await configure(t, "nginx.conf", instances);
  const globals = "daemon off; master_process off; pid nginx.pid;";
  await untilListening(
    await launch(t, "nginx", ["-p", folder, "-c", path, "-e", "stderr", "-g", globals]),
    port,
  );
  await drainUnderLoad(t, port, instances);
});

test("behind HAProxy, the same holds and the PROXY protocol gives the client's address", async (t) => {
  const instances = await startInstances(t, "haproxy");
  const { path, port } = await configure(t, "haproxy.cfg", instances);
  await untilListening(await launch(t, "haproxy", ["-db", "-n", "256", "-f", path]), port);
  const answers = await drainUnderLoad(t, port, instances);
  assert.deepEqual(new Set(answers.map(({ client }) => client)), new Set([CLIENT_ADDRESS]));
});
