import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as delay } from "node:timers/promises";
import { Router } from "martlet";
import { http2 } from "martlet/http2";
import { metrics } from "martlet/observe";
import { basicAuth, hashPassword, rolesAllowed, security } from "martlet/security";
import { clientOf, echoServices } from "../features/observe/echo.js";
import { freePort, launch, scratchFolder, untilListening } from "../support/processes.js";
import { serve } from "../support/serve.js";

/** A server that has seen three requests and one call. Its metrics are on a listener of their own. */
async function startBusyServer(t, options) {
  const feature = metrics({ listener: "admin", filters: [rolesAllowed("monitor")], ...options });
  const users = { scraper: { passwordHash: await hashPassword("secret"), roles: ["monitor"] } };
  const router = new Router()
    .get("/users/{id}", feature.metered({ name: "lookups" }), (_req, res) => res.end())
    .use(echoServices());
  const features = [feature, security({ providers: [basicAuth({ users })] })];
  const server = await serve(t, { router, protocols: [http2()], listeners: { admin: {} }, features });
  for (const id of [1, 2, 3]) await fetch(`${server.url}/users/${id}`);
  await clientOf(t, server).say({});
  return { port: server.listener("admin").port, registry: feature.registry };
}

async function startPrometheus(t, targetPort) {
  const [folder, port] = [await scratchFolder(t), await freePort()];
  const job = {
    job_name: "martlet",
    scrape_interval: "1s",
    basic_auth: { username: "scraper", password: "secret" },
    static_configs: [{ targets: [`127.0.0.1:${targetPort}`] }],
  };
  await writeFile(join(folder, "prometheus.yml"), JSON.stringify({ scrape_configs: [job] }));
  const child = await launch(t, "prometheus", [
    `--config.file=${join(folder, "prometheus.yml")}`,
    `--storage.tsdb.path=${join(folder, "data")}`,
    `--web.listen-address=127.0.0.1:${port}`,
  ]);
  await untilListening(child, port);
  return async function query(expression) {
    for (; !t.signal.aborted; await delay(200)) {
      const response = await fetch(
        `http://127.0.0.1:${port}/api/v1/query?query=${encodeURIComponent(expression)}`,
      );
      const [sample] = response.ok ? (await response.json()).data.result : [];
      if (sample !== undefined) return Number(sample.value[1]);
    }
  };
}

test("Prometheus scrapes with a password, and answers queries", { timeout: 120_000 }, async (t) => {
  const query = await startPrometheus(t, (await startBusyServer(t)).port);
  assert.equal(await query('http_requests_total{route="/users/{id}",status_code="200"}'), 3);
  assert.equal(await query('grpc_server_handled_total{grpc_method="Say",grpc_code="OK"}'), 1);
  assert.equal(await query('martlet_connections{protocol="http2"}'), 1);
  assert.ok(
    (await query('histogram_quantile(0.5, http_request_duration_seconds_bucket{route="/users/{id}"})')) > 0,
  );
});

test("promtool finds no fault with our names", async (t) => {
  const input = await (await startBusyServer(t, { process: false })).registry.metrics();
  assert.match(input, /^lookups_total 3$/m);
  assert.equal(execFileSync("promtool", ["check", "metrics"], { input, encoding: "utf8" }), "");
});
