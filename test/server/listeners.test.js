import assert from "node:assert/strict";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { createServer, Router } from "martlet";
import { createAuthority } from "../support/certificates.js";
import { freePort, launch, scratchFolder } from "../support/processes.js";
import { RawClient } from "../support/raw-client.js";
import { serve } from "../support/serve.js";
import { echoing, factsOf, factsRouter, get, openAt, openTls, printed } from "./support.js";

test("each named listener has its own router, protocols, TLS and limits", async (t) => {
  const authority = await createAuthority();
  const admin = {
    router: factsRouter(),
    tls: await authority.issueServer(),
    limits: { maxRequestLineBytes: 32 },
  };
  const server = await serve(t, {
    router: new Router().get("/public", (_req, res) => res.send("public")),
    listeners: { admin, chat: { protocols: [echoing("chat", "HI")] } },
  });
  const statusOf = async (client, path) => (await client.send(get(path)).response()).status;
  const secure = await openTls(t, { port: server.listener("admin").port, ca: authority.cert });
  assert.equal((await factsOf(secure)).listener, "admin");
  assert.equal(await statusOf(secure, "/public"), 404);
  assert.equal(await statusOf(secure, `/public?${"x".repeat(40)}`), 414);
  assert.equal(await statusOf(await RawClient.open(t, server), `/public?${"x".repeat(40)}`), 200);
  assert.equal(await statusOf(await RawClient.open(t, server.listener("chat")), "/public"), 404);
  assert.equal(await (await RawClient.open(t, server.listener("chat"))).send("HI").read(7), "chat:HI");
  assert.deepEqual(
    server.listeners.map(({ name, url }) => `${name} ${new URL(url).protocol}`),
    ["default http:", "admin https:", "chat http:"],
  );
  assert.throws(() => server.listener("amdin"), /no listener "amdin". Known listeners: default, admin, chat/);
});

test("the option fastTransport decides the transport", async (t) => {
  assert.equal((await serve(t, { fastTransport: false })).usesFastTransport, false);
  const isTested = /^2[0246]\./.test(process.versions.node) && process.platform !== "win32";
  assert.equal((await serve(t, { fastTransport: true })).usesFastTransport, isTested);
});

test("a failed start leaves no port open, and can be tried again", async (t) => {
  const [taken, port] = [await serve(t), await freePort()];
  const server = createServer({ port, listeners: { admin: { port: taken.port } } });
  t.after(() => server.stop());
  assert.throws(() => server.port, { code: "ERR_NO_PORT", message: /await start\(\) first/ });
  await assert.rejects(server.start(), {
    code: "EADDRINUSE",
    message: new RegExp(`127.0.0.1:${taken.port}`),
  });
  await assert.rejects(RawClient.open(t, { port }), { code: "ECONNREFUSED" });
  await taken.stop();
  await server.start();
  assert.equal((await (await RawClient.open(t, server)).send(get()).response()).status, 404);
});

test("IPv6 works, and its URL has brackets", async (t) => {
  const server = await serve(t, { host: "::1", ipv6Only: true, router: factsRouter() });
  assert.equal(server.url, `http://[::1]:${server.port}`);
  assert.equal((await factsOf(await openAt(t, { host: "::1", port: server.port }))).remoteAddress, "::1");
});

test("a Unix socket serves without addresses, and its file goes at the stop", async (t) => {
  const path = join(await scratchFolder(t), "a.sock");
  const server = await serve(t, { path, router: factsRouter() });
  assert.deepEqual(Object.keys(await factsOf(await openAt(t, { path }))), ["id", "listener", "protocol"]);
  assert.throws(() => server.port, /is a Unix socket/);
  await server.stop();
  assert.equal(existsSync(path), false);
});

test("the socket file of a killed process is replaced, but never a live one or another file", async (t) => {
  const folder = await scratchFolder(t);
  const [path, file] = [join(folder, "a.sock"), join(folder, "notes.txt")];
  const program = "require('net').createServer().listen(process.argv[1], () => console.log('up'))";
  const child = await launch(t, process.execPath, ["-e", program, path]);
  await printed(child, /up/);
  await assert.rejects(serve(t, { path }), { code: "EADDRINUSE" });
  child.kill("SIGKILL");
  await child.exited;
  assert.equal(existsSync(path), true);
  await serve(t, { path, router: factsRouter() });
  assert.equal((await factsOf(await openAt(t, { path }))).protocol, "http1");
  writeFileSync(file, "keep");
  await assert.rejects(serve(t, { path: file }), { code: "EADDRINUSE" });
  assert.equal(readFileSync(file, "utf8"), "keep");
});
