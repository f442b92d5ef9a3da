// What the first bytes of a connection, or their absence, decide.
import assert from "node:assert/strict";
import { once } from "node:events";
import { connect as connectTcp, createServer as createTcpServer } from "node:net";
import { Duplex, PassThrough } from "node:stream";
import { test } from "node:test";
import { connect as connectTls, createServer as createTlsServer } from "node:tls";
import { createServer, DataReader } from "martlet";
import { dial, readClientHello, splice } from "martlet/spi";
import { createAuthority } from "../support/certificates.js";
import { RawClient } from "../support/raw-client.js";
import { deferred, serve } from "../support/serve.js";
import { echoing, factsOf, factsRouter, openTls } from "./support.js";

const authority = await createAuthority();
const ca = authority.cert;
const certificate = await authority.issueServer();

/** The first flight of Node's client. */
async function helloOf(options) {
  const sent = deferred();
  const socket = new Duplex({ read() {}, write: (chunk) => sent.resolve(Buffer.from(chunk)) });
  connectTls({ socket, ...options });
  return sent.finally(() => socket.destroy());
}

/** The same message in records of `size` bytes. */
function inRecords(hello, size) {
  const records = [];
  for (let at = 5; at < hello.length; at += size) {
    const part = hello.subarray(at, at + size);
    records.push(Buffer.from([22, 3, 1, part.length >> 8, part.length]), part);
  }
  return Buffer.concat(records);
}

const read = (bytes) => readClientHello(new DataReader(bytes));

test("a hello gives its name and protocols once it is whole, however it is cut into records and reads", async () => {
  const hello = await helloOf({ servername: "Example.TEST", ALPNProtocols: ["h2", "mqtt"] });
  for (const bytes of [hello, inRecords(hello, 3), inRecords(hello, 100)]) {
    for (let length = 0; length < bytes.length; length++)
      assert.equal(read(bytes.subarray(0, length)), "more");
    assert.deepEqual(read(Buffer.concat([bytes, Buffer.from("more")])), {
      serverName: "example.test",
      alpn: ["h2", "mqtt"],
    });
  }
  assert.deepEqual(read(await helloOf({ maxVersion: "TLSv1.2" })), { serverName: undefined, alpn: [] });
});

test("other bytes, an oversized hello and a name that is no host name are not a hello", async () => {
  const hello = await helloOf({ servername: "example.test" });
  const changed = (at, byte) => Buffer.from(hello).fill(byte, at, at + 1);
  const name = hello.indexOf("example.test");
  const cases = [
    Buffer.from("G"),
    Buffer.from([22, 4]),
    Buffer.from([22, 3, 1, 0, 0]),
    Buffer.from([22, 3, 1, 255, 0]),
  ];
  for (const bytes of [...cases, changed(5, 2), changed(6, 1), changed(name, 10), changed(name - 1, 200)]) {
    assert.equal(read(bytes), "no");
  }
});

test("in the mode detect, one port serves TLS and cleartext", async (t) => {
  const server = await serve(t, { router: factsRouter(), tls: { ...certificate, mode: "detect" } });
  assert.equal((await factsOf(await openTls(t, { port: server.port, ca }))).tls.version, "TLSv1.3");
  assert.equal((await factsOf(await RawClient.open(t, { port: server.port }))).tls, undefined);
});

test("a selector gets the names that it passes through untouched, and the listener ends the TLS of the rest", async (t) => {
  const inner = await serve(t, { router: factsRouter(), tls: await authority.issueServer(["inner.test"]) });
  const selector = {
    name: "router",
    match: () => "no",
    passThrough: ({ serverName }) => serverName === "inner.test",
    connect(transport) {
      dial({ host: "127.0.0.1", port: inner.port }, (upstream) => splice(upstream, transport));
      return { onData() {} };
    },
  };
  const protocols = [{ selectors: [selector] }];
  const server = await serve(t, { router: factsRouter(), tls: certificate, protocols });
  const servedOn = async (port, servername) =>
    (await factsOf(await openTls(t, { port, ca, servername }))).localPort;
  assert.equal(await servedOn(server.port, "inner.test"), inner.port);
  assert.equal(await servedOn(server.port, "localhost"), server.port);
  const withoutTls = await serve(t, { http1: false, protocols });
  assert.equal(await servedOn(withoutTls.port, "inner.test"), inner.port);
  await assert.rejects(servedOn(withoutTls.port, "other.test"), { code: "ECONNRESET" });
});

test("a protocol whose server speaks first gets the silent clients, in cleartext and under TLS", async (t) => {
  const protocols = [echoing("greeter", "never", { silenceMs: 300 })];
  for (const mode of [undefined, "detect"]) {
    const server = await serve(t, {
      router: factsRouter(),
      protocols,
      tls: mode && { ...certificate, mode },
    });
    const { port } = server;
    const silent = [await RawClient.open(t, { port }), ...(mode ? [await openTls(t, { port, ca })] : [])];
    const slow = (await RawClient.open(t, { port })).send("G");
    for (const client of silent) assert.equal(await client.read(8), "greeter:");
    assert.equal((await slow.send("ET / HTTP/1.1\r\nhost: a\r\n\r\n").response()).status, 200);
  }
  assert.throws(() => createServer({ protocols: [...protocols, ...protocols] }), /more than one selector/);
  assert.throws(() => createServer({ protocols: [echoing("a", "a", { silenceMs: 0 })] }), /silenceMs/);
});

test("a listener serves sockets that were accepted elsewhere, and any other Duplex", async (t) => {
  const server = await serve(t, { router: factsRouter(), tls: { ...certificate, mode: "detect" } });
  const portOf = async (outer) => {
    t.after(() => outer.close());
    await once(outer.listen(0, "127.0.0.1"), "listening");
    return outer.address().port;
  };
  const plain = await portOf(createTcpServer((socket) => server.accept(socket)));
  const secure = await portOf(createTlsServer(certificate, (socket) => server.accept(socket)));
  for (const port of [plain, secure]) {
    const facts = await factsOf(await openTls(t, { port, ca }));
    assert.deepEqual([facts.localPort, facts.tls.version], [port, "TLSv1.3"]);
  }
  const [up, down] = [new PassThrough(), new PassThrough()];
  server.accept(Duplex.from({ readable: up, writable: down }).on("error", () => {}));
  up.write("GET / HTTP/1.1\r\nhost: a\r\n\r\n");
  assert.match(String(await once(down, "data")), /^HTTP\/1.1 200/);
  assert.throws(() => server.accept({}), /takes an open Duplex/);
  await server.stop({ graceMs: 0 });
  assert.throws(() => server.accept(new PassThrough()), { code: "ERR_NOT_LISTENING" });
});

test("a client that asked for the close is not waited for, unless it has sent more", async (t) => {
  const server = await serve(t, { router: factsRouter() });
  const request = "GET / HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n";
  for (const [behind, openAtTheEnd] of [
    ["", 0],
    ["more", 1],
  ]) {
    const socket = connectTcp({ port: server.port, host: "127.0.0.1", allowHalfOpen: true });
    t.after(() => socket.destroy());
    socket.write(request + behind);
    await once(socket.resume(), "end");
    assert.equal(server.statistics().default.openConnections, openAtTheEnd);
  }
});
