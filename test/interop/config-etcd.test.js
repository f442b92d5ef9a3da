import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:net";
import { test } from "node:test";
import { etcdSource } from "martlet/config";
import { freePort, launch, scratchFolder, untilListening } from "../support/processes.js";
import { serve } from "../support/serve.js";
import { load, watch } from "../toolkit/config/support.js";

const base64 = (text) => Buffer.from(text).toString("base64");
const local = (port) => `http://127.0.0.1:${port}`;

/** A cluster of one. */
async function startEtcd(t) {
  let child;
  const stop = () => child.kill("SIGKILL") && child.exited;
  t.after(stop);
  const [folder, port, peer] = [await scratchFolder(t), await freePort(), local(await freePort())];
  const url = local(port);
  const flags = {
    "data-dir": folder,
    "listen-client-urls": url,
    "advertise-client-urls": url,
    "listen-peer-urls": peer,
    "initial-advertise-peer-urls": peer,
    "initial-cluster": `default=${peer}`,
  };
  const headers = {};
  const call = async (method, request) => {
    const response = await fetch(`${url}/v3/${method}`, {
      method: "POST",
      headers,
      body: JSON.stringify(request),
    });
    assert.equal(response.status, 200, method);
    return response.json();
  };
  const put = (key, value) => call("kv/put", { key: base64(key), value: base64(value) });
  const start = async () => {
    child = await launch(
      t,
      "etcd",
      Object.entries(flags).map(([name, value]) => `--${name}=${value}`),
    );
    await untilListening(child, port);
    await put("ready", "yes");
  };
  await start();
  return { url, headers, call, put, start, stop };
}

test("a document and a prefix are read and watched, also across a restart", async (t) => {
  const { url, call, put, start, stop } = await startEtcd(t);
  const pairs = {
    "/app.yaml": "a: 1",
    "/shop/": "",
    "/shop/db/name": "café",
    "/shop/empty": "",
    "/shop0": "outside",
  };
  for (const pair of Object.entries(pairs)) await put(...pair);
  await assert.rejects(load(etcdSource(url, { key: "/no.yaml" })), /etcd \/no.yaml: not found/);

  const withoutEtcd = (await serve(t)).url;
  const sources = [
    etcdSource([withoutEtcd, url], { prefix: "/shop/" }),
    etcdSource(url, { key: "/app.yaml" }),
  ];
  const live = await watch(t, sources);
  assert.deepEqual(live.current.value(""), { a: 1, db: { name: "café" }, empty: "" });
  await Promise.all([live.nextChange("db"), put("/shop/db/port", "5")]);
  await Promise.all([live.nextChange("empty"), call("kv/deleterange", { key: base64("/shop/empty") })]);
  const [mistake] = await Promise.all([live.nextError(), put("/app.yaml", "a: [")]);
  assert.match(mistake.message, /etcd \/app.yaml, line 1/);
  assert.equal(live.current.number("a"), 1);
  await Promise.all([live.nextChange("a"), put("/app.yaml", "a: 2")]);

  const [outage] = await Promise.all([live.nextError(), stop()]);
  assert.equal(outage.code, "ERR_CONFIG_SOURCE");
  await Promise.all([live.nextChange("a"), start().then(() => put("/app.yaml", "a: 3"))]);
  assert.deepEqual(live.current.value(""), { a: 3, db: { name: "café", port: "5" } });
});

test("with authentication on, a user reads and watches", async (t) => {
  const { url, headers, call, put } = await startEtcd(t);
  await put("/shop/a", "1");
  const root = { name: "root", password: "hunter2" };
  await call("auth/user/add", root);
  await call("auth/user/grant", { user: "root", role: "root" });
  await call("auth/enable", {});
  headers.authorization = (await call("auth/authenticate", root)).token;
  const as = (login) => etcdSource(url, { prefix: "/shop/", ...login });
  await assert.rejects(load(as({})), /etcd answered 4\d\d/);
  await assert.rejects(load(as({ user: "root", password: "wrong" })), /authentication failed/);
  const live = await watch(t, [as({ user: "root", password: "hunter2" })]);
  for (const value of ["2", "3"]) {
    await Promise.all([live.nextChange("a"), put("/shop/a", value)]);
    assert.equal(live.current.string("a"), value);
  }
});

test("a member that hangs is passed over, and credentials do no harm while authentication is off", async (t) => {
  const { url, put } = await startEtcd(t);
  await put("/shop/a", "1");
  const hung = createServer((socket) => socket.resume().on("error", () => {}));
  await once(hung.listen(0, "127.0.0.1"), "listening");
  t.after(() => hung.close());
  const options = { prefix: "/shop/", user: "root", password: "hunter2" };
  const live = await watch(t, [etcdSource([local(hung.address().port), url], options)]);
  await Promise.all([live.nextChange("a"), put("/shop/a", "2")]);
  assert.equal(live.current.string("a"), "2");
});
