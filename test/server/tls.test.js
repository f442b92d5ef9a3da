import assert from "node:assert/strict";
import { createPrivateKey, generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:net";
import { join } from "node:path";
import { Duplex } from "node:stream";
import { test } from "node:test";
import { createServer } from "martlet";
import { createAuthority } from "../support/certificates.js";
import { settle } from "../support/http1-wire.js";
import { scratchFolder } from "../support/processes.js";
import { RawClient } from "../support/raw-client.js";
import { serve } from "../support/serve.js";
import { echoing, factsOf, factsRouter, get, nextEvent, openTls } from "./support.js";

const authority = await createAuthority();
const identity = await authority.issueServer();
const ca = authority.cert;

const start = (t, tls, options) =>
  serve(t, { router: factsRouter(), tls: { ...identity, ...tls }, ...options });
const open = (t, server, options) => openTls(t, { port: server.port, ca, ...options });
const nameServed = async (t, server, servername) =>
  (await open(t, server, { servername, checkServerIdentity() {} })).socket.getPeerCertificate().subject.CN;

test("a request sees what the handshake settled", async (t) => {
  const server = await start(t);
  assert.equal(server.url, `https://127.0.0.1:${server.port}`);
  const facts = await factsOf(
    await open(t, server, { servername: "localhost", ALPNProtocols: ["x", "http/1.1"] }),
  );
  assert.deepEqual(facts.tls, {
    alpn: "http/1.1",
    serverName: "localhost",
    version: "TLSv1.3",
    authorized: false,
  });
  assert.equal(facts.remoteAddress, "127.0.0.1");
  assert.equal(facts.localPort, server.port);
});

test("ALPN chooses before any byte, and without it the bytes do", async (t) => {
  const server = await start(t, {}, { protocols: [echoing("chat", "HI", { alpn: ["chat/1"] })] });
  assert.equal(await (await open(t, server, { ALPNProtocols: ["http/1.1", "chat/1"] })).read(5), "chat:");
  assert.equal(await (await open(t, server)).send("HI").read(7), "chat:HI");
  assert.equal((await factsOf(await open(t, server))).protocol, "http1");
});

test("SNI picks the certificate: an exact name, then a wildcard of one label, then the default", async (t) => {
  const serverNames = {};
  for (const name of ["A.test", "*.a.test", "x.a.test"])
    serverNames[name] = await authority.issueServer([name]);
  const server = await start(t, { serverNames });
  const served = [];
  for (const name of ["a.TEST", "x.a.test", "y.a.test", "z.y.a.test", undefined])
    served.push(await nameServed(t, server, name));
  assert.deepEqual(served, ["A.test", "x.a.test", "*.a.test", "localhost", "localhost"]);
});

test("mutual TLS serves a signed client, and refuses the others with the reason", async (t) => {
  const server = await start(t, { ca, requestCert: true, serverNames: { localhost: identity } });
  const alice = await authority.issueClient("alice");
  for (const servername of [undefined, "localhost"]) {
    const { tls } = await factsOf(await open(t, server, { ...alice, servername }));
    assert.deepEqual([tls.peerCertificate, tls.authorized], ["CN=alice", true]);
  }
  const stranger = await (await createAuthority("Another")).issueClient();
  for (const [options, reason] of [
    [stranger, /certificate was refused: UNABLE_TO_VERIFY/],
    [{}, /did not return a certificate/],
  ]) {
    const reported = nextEvent(server, "protocolError");
    await assert.rejects(async () => factsOf(await open(t, server, options)));
    assert.match((await reported)[0].message, reason);
  }
  assert.equal(server.statistics().default.requests, 2);
});

test("with an optional client certificate, only a signed one is authorized", async (t) => {
  const server = await start(t, { ca, requestCert: true, rejectUnauthorized: false });
  const stranger = await (await createAuthority("Another")).issueClient("eve");
  const { tls } = await factsOf(await open(t, server, stranger));
  assert.deepEqual([tls.peerCertificate, tls.authorized], ["CN=eve", false]);
  const first = await open(t, server);
  const [session] = await once(first.socket, "session");
  const resumed = await open(t, server, { session });
  assert.equal(resumed.socket.isSessionReused(), true);
  assert.equal((await factsOf(resumed)).tls.authorized, false);
});

test("a reload serves the new certificate, and keeps open connections and the other options", async (t) => {
  const server = await start(t, { minVersion: "TLSv1.3" });
  const earlier = await open(t, server);
  await server.reloadTls(await authority.issueServer(["renewed.test"]));
  assert.equal(await nameServed(t, server), "renewed.test");
  assert.equal((await earlier.send(get()).response()).status, 200);
  await assert.rejects(open(t, server, { maxVersion: "TLSv1.2" }), /protocol version/);
});

test("a bad new certificate keeps the old one and says why", async (t) => {
  const server = await start(t);
  const other = await authority.issueServer(["other.test"]);
  const otherType = generateKeyPairSync("ed25519").privateKey.export({ type: "pkcs8", format: "pem" });
  const past = { notBefore: new Date("2020-01-01"), notAfter: new Date("2020-02-01") };
  for (const [changes, message] of [
    [{ cert: other.cert }, /key does not belong/],
    [{ ...other, key: otherType }, /key does not belong/],
    [{ ...other, cert: other.cert.slice(0, 200) }, /"tls" cannot be used/],
    [{ key: "key.pem", cert: "cert.pem" }, /not their paths/],
    [{ ca: "ca.pem" }, /not its path/],
    [{ ca: ca.slice(0, 200) }, /ca cannot be read/],
    [{ ca: [ca, ca.replaceAll("\n", "\\n")] }, /real line breaks/],
    [await authority.issueServer(["old.test"], past), /expired on Feb +1/],
    [{ serverNames: { a: { ...other, key: identity.key } } }, /"tls.serverNames.a" cannot be used/],
  ]) {
    await assert.rejects(server.reloadTls(changes), { code: "ERR_INVALID_CERTIFICATE", message });
    assert.equal(await nameServed(t, server), "localhost");
  }
  await assert.rejects(server.reloadTls({ cert: "" }), /needs both key and cert/);
  await assert.rejects(createServer().reloadTls(identity), { code: "ERR_NO_TLS" });
});

test("a start with a bad certificate names the listener's option", async () => {
  const server = createServer({ listeners: { admin: { tls: { ...identity, cert: ca } } } });
  await assert.rejects(server.start(), /"listeners.admin.tls" cannot be used: the key does not belong/);
});

for (const [form, save] of Object.entries({
  "a BOM and CRLF": (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`),
  "a BOM, read as a string": (text) => `\ufeff${text}`,
  "lone CRs": (text) => text.replaceAll("\n", "\r"),
  "UTF-16LE": (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  "UTF-16BE": (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
})) {
  test(`PEM files with ${form} work like clean ones`, async (t) => {
    const tls = { key: save(identity.key), cert: save(identity.cert), ca: [save(ca)], requestCert: true };
    const client = await open(t, await start(t, tls), await authority.issueClient());
    assert.equal((await factsOf(client)).tls.authorized, true);
  });
}

test("plain HTTP to a TLS port fails at once, and is reported with its peer", async (t) => {
  const server = await start(t, {}, { timeouts: { headMs: 0 } });
  const reported = nextEvent(server, "protocolError");
  const client = await RawClient.open(t, server);
  const { localPort } = client.socket;
  assert.doesNotMatch(await client.send(get()).rest(), /HTTP/);
  const [error, connection] = await reported;
  assert.deepEqual([error.code, connection.remotePort], ["ERR_SSL_HTTP_REQUEST", localPort]);
});

test("a handshake that trickles is closed after headMs, and a silent one without a report", async (t) => {
  const server = await start(t, {}, { timeouts: { headMs: 300 } });
  const [silent, slow] = [await RawClient.open(t, server), await RawClient.open(t, server)];
  const reported = nextEvent(server, "protocolError");
  slow.send("\x16\x03\x01\x3f\x00");
  const trickle = setInterval(() => slow.send("\x01"), 20);
  t.after(() => clearInterval(trickle));
  await Promise.all([silent.rest(), slow.rest()]);
  assert.match((await reported)[0].message, /handshake did not finish within 300 ms \(timeouts.headMs\)/);
  assert.equal(server.statistics().default.protocolErrors, 1);
});

test("a connection whose handshake finishes during a stop is served once, and closed", async (t) => {
  const server = await start(t);
  const tcp = connect(server.port, "127.0.0.1");
  t.after(() => tcp.destroy());
  const relay = new Duplex({ read() {}, write: (chunk, _encoding, done) => tcp.write(chunk, done) });
  const opening = open(t, server, { socket: relay });
  // The server's half of the handshake is held back until the stop has begun.
  await once(tcp, "readable");
  const stopping = server.stop({ graceMs: Infinity });
  await settle();
  tcp.on("data", (chunk) => relay.push(chunk));
  const { status, headers } = await (await opening).send(get()).response();
  assert.deepEqual([status, headers.connection], [200, "close"]);
  await stopping;
});

test("a stop does not wait for a peer that never begins its handshake", async (t) => {
  const server = await start(t, {}, { timeouts: { headMs: 0 } });
  const silent = await RawClient.open(t, server);
  await factsOf(await open(t, server));
  await server.stop({ graceMs: Infinity });
  assert.equal(await silent.rest(), "");
});

test("handshakes count against maxConnections", async (t) => {
  const server = await start(t, {}, { limits: { maxConnections: 1 } });
  await RawClient.open(t, server);
  await assert.rejects(open(t, server), { code: "ECONNRESET" });
});

test("TLS works on a Unix socket, and a large response arrives whole before the close", async (t) => {
  const path = join(await scratchFolder(t), "tls.sock");
  const router = factsRouter().get("/large", (_req, res) => res.send(Buffer.alloc(3 << 20, "x")));
  await start(t, {}, { path, router });
  const client = await openTls(t, { path, ca });
  const { body } = await client.send("GET /large HTTP/1.0\r\n\r\n").response();
  assert.equal(body.length, 3 << 20);
  assert.equal(await client.rest(), "");
  assert.equal(client.error, undefined);
});

test("an idle connection is closed with a closure alert", async (t) => {
  const ALERT = 21;
  // TLS 1.2 shows the type of each record.
  const server = await start(t, { maxVersion: "TLSv1.2" });
  const tcp = connect(server.port, "127.0.0.1");
  const socket = new Duplex({ read() {}, write: (chunk, _encoding, done) => tcp.write(chunk, done) });
  let lastRead;
  tcp.on("data", (chunk) => {
    lastRead = chunk;
    socket.push(chunk);
  });
  await factsOf(await open(t, server, { socket }));
  await Promise.all([once(tcp, "end"), server.stop()]);
  assert.equal(lastRead[0], ALERT);
});

test("a named certificate is served whatever the type of the default one's key", async (t) => {
  const rsa = await authority.issueServer(["default.test"], { rsa: true });
  const server = await start(t, { ...rsa, serverNames: { localhost: identity } });
  for (const maxVersion of ["TLSv1.2", "TLSv1.3"]) {
    for (const servername of ["localhost", "default.test"]) {
      const { socket } = await open(t, server, { servername, maxVersion });
      assert.equal(socket.getPeerCertificate().subject.CN, servername);
    }
  }
});

test("a key that is locked, or is no key, is refused in plain words", async (t) => {
  const encoding = { type: "pkcs8", format: "pem", cipher: "aes-128-cbc", passphrase: "right" };
  const key = createPrivateKey(identity.key).export(encoding);
  await assert.rejects(start(t, { key }), /the key is encrypted, and needs the option passphrase/);
  await assert.rejects(start(t, { key, passphrase: "wrong" }), /the key does not open with this passphrase/);
  await assert.rejects(start(t, { key: identity.cert }), /key holds a certificate/);
  await assert.rejects(start(t, { cert: identity.key }), /cert holds a private key/);
  assert.ok(await open(t, await start(t, { key, passphrase: "right" })));
});

test("under Bun, where a handshake would hang, the start fails with the reason", async (t) => {
  process.versions.bun = "1.5.0";
  t.after(() => delete process.versions.bun);
  await assert.rejects(start(t), { code: "ERR_UNSUPPORTED", message: /Bun/ });
});
