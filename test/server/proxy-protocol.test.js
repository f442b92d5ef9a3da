import assert from "node:assert/strict";
import { connect } from "node:net";
import { join } from "node:path";
import { Duplex } from "node:stream";
import { test } from "node:test";
import fc from "fast-check";
import { DataReader } from "martlet";
import { readProxyHeader } from "#internal/server/proxy-header.js";
import { createAuthority } from "../support/certificates.js";
import { effort } from "../support/effort.js";
import { scratchFolder } from "../support/processes.js";
import { RawClient } from "../support/raw-client.js";
import { serve } from "../support/serve.js";
import { factsOf, factsRouter, get, nextEvent, only, openAt, openTls } from "./support.js";

const V1 = "PROXY TCP4 192.0.2.1 192.0.2.2 1111 443\r\n";
const v2 = (command, protocol, hex = "") => {
  const length = (hex.length / 2).toString(16).padStart(4, "0");
  return Buffer.from(`0d0a0d0a000d0a515549540a${command}${protocol}${length}${hex}`, "hex").toString(
    "latin1",
  );
};
const IPV4_BLOCK = "c0000201c0000202045701bb";
const IPV6_BLOCK = `20010db8${"0".repeat(23)}120010db8${"0".repeat(23)}2045701bb`;
const ipv4 = { remoteAddress: "192.0.2.1", remotePort: 1111, localAddress: "192.0.2.2", localPort: 443 };
const ipv6 = { ...ipv4, remoteAddress: "2001:db8::1", localAddress: "2001:db8::2" };
const bytes = (text) => Buffer.from(text, "latin1");

for (const [name, header, endpoints] of [
  ["version 1 with IPv4", V1, ipv4],
  ["version 1 with IPv6", "PROXY TCP6 2001:0DB8:0:0:0:0:0:1 2001:db8::2 1111 443\r\n", ipv6],
  ["version 1 UNKNOWN", "PROXY UNKNOWN\r\n", undefined],
  ["version 1 UNKNOWN of 107 bytes", `${"PROXY UNKNOWN ".padEnd(105, "f")}\r\n`, undefined],
  ["version 2 with IPv4", v2("21", "11", IPV4_BLOCK), ipv4],
  ["version 2 with IPv6 and an extension", v2("21", "21", `${IPV6_BLOCK}0100026832`), ipv6],
  ["version 2 LOCAL, whose addresses do not count", v2("20", "11", IPV4_BLOCK), undefined],
  ["version 2 from a Unix socket", v2("21", "31", "00".repeat(216)), undefined],
]) {
  test(`${name} reads the same wherever it is cut, and leaves what follows`, () => {
    for (let cut = 0; cut < header.length; cut++) {
      const reader = new DataReader(bytes(header.slice(0, cut)));
      assert.equal(readProxyHeader(reader), undefined);
      reader.append(bytes(`${header.slice(cut)}next`));
      assert.deepEqual(readProxyHeader(reader), { endpoints });
      assert.equal(reader.readAscii(reader.available), "next");
    }
  });
}

test("a malformed header is refused with its cause", () => {
  for (const [header, message] of [
    ["GET", /is missing/],
    ["PROXY ".padEnd(106, "x"), /longer than 107/],
    [V1.replace("TCP4", "TCP6"), /two addresses/],
    [V1.replace("192.0.2.1", "192.0.02.1"), /two addresses/],
    [V1.replace("1111", "65536"), /two ports/],
    [V1.replace("1111", "0111"), /two ports/],
    [V1.replace("443", "443 "), /two ports/],
    [V1.replace("\r\n", "\n\r\n"), /two ports/],
    [v2("11", "11", IPV4_BLOCK), /version or command/],
    [v2("22", "11", IPV4_BLOCK), /version or command/],
    [v2("21", "41"), /family or transport/],
    [v2("21", "13"), /family or transport/],
    [v2("21", "21", IPV4_BLOCK), /too short/],
  ]) {
    assert.throws(() => readProxyHeader(new DataReader(bytes(header))), {
      code: "ERR_PROXY_HEADER",
      message,
    });
  }
});

test("a header with any byte changed is read or refused, and fails in no other way", () => {
  const headers = fc.constantFrom(V1, "PROXY TCP6 ::1 ::ffff:1.2.3.4 1 2\r\n", v2("21", "21", IPV6_BLOCK));
  const property = fc.property(headers, fc.nat(), fc.nat(255), (header, at, value) => {
    const changed = bytes(header);
    changed[at % changed.length] = value;
    try {
      const { endpoints } = readProxyHeader(new DataReader(changed)) ?? {};
      return endpoints === undefined || /^[\d.:a-f]+$/.test(endpoints.remoteAddress);
    } catch (error) {
      return error.code === "ERR_PROXY_HEADER";
    }
  });
  fc.assert(property, { seed: 1, numRuns: effort(3000) });
});

const start = (t, trustedAddresses, options) =>
  serve(t, { router: factsRouter(), proxyProtocol: { trustedAddresses }, ...options });

test("requests and events see the addresses that a trusted proxy names", async (t) => {
  const server = await start(t, ["127.0.0.0/8"]);
  const seen = [];
  server.on("connectionOpened", ({ remoteAddress }) => seen.push(remoteAddress));
  const client = await RawClient.open(t, server);
  const facts = JSON.parse((await client.send(V1 + get()).response()).body);
  assert.deepEqual(facts, { ...facts, ...ipv4 });
  const check = (await RawClient.open(t, server)).send(v2("20", "00"));
  assert.equal((await factsOf(check)).remoteAddress, "127.0.0.1");
  assert.deepEqual(seen, ["192.0.2.1", "127.0.0.1"]);
});

test("a peer that is not trusted is served directly and cannot claim an address, as by default", async (t) => {
  for (const server of [
    await start(t, ["192.0.2.0/24", "::1", "unix"]),
    await serve(t, { router: factsRouter() }),
  ]) {
    assert.equal((await factsOf(await RawClient.open(t, server))).remoteAddress, "127.0.0.1");
    assert.equal((await (await RawClient.open(t, server)).send(V1 + get()).response()).status, 400);
  }
});

test("a trusted peer whose header is missing, cut short or late is closed and reported", async (t) => {
  const server = await start(t, ["127.0.0.1"], { timeouts: { headMs: 300 } });
  for (const [act, message] of [
    [(client) => client.send(get()), /is missing/],
    [(client) => client.socket.end("PROXY TCP4"), /cut short/],
    [(client) => client.send("PROXY"), /within 300 ms/],
  ]) {
    const reported = nextEvent(server, "protocolError");
    const client = await RawClient.open(t, server);
    act(client);
    assert.equal(await client.rest(), "");
    assert.match((await reported)[0].message, message);
  }
  const { protocolErrors, totalConnections, openConnections } = server.statistics().default;
  assert.deepEqual([protocolErrors, totalConnections, openConnections], [3, 0, 0]);
});

test("a protocol in which the server speaks first starts after the header", async (t) => {
  const greet = (transport, context) => transport.write(`${context.remoteAddress}\n`) && { onData() {} };
  const client = await RawClient.open(t, await start(t, ["127.0.0.1"], only(greet)));
  assert.equal(await client.send(V1).readUntil("\n"), "192.0.2.1");
});

test("an IPv4 proxy is trusted on an IPv6 socket, and a Unix one by the word unix", async (t) => {
  const mapped = await start(t, ["127.0.0.1"], { host: "::ffff:127.0.0.1" });
  assert.equal((await factsOf((await RawClient.open(t, mapped)).send(V1))).remoteAddress, "192.0.2.1");
  const path = join(await scratchFolder(t), "proxied.sock");
  await start(t, ["unix"], { path });
  assert.equal((await factsOf((await openAt(t, { path })).send(V1))).remoteAddress, "192.0.2.1");
});

test("without the word unix, a Unix peer is served directly and cannot claim an address", async (t) => {
  const path = join(await scratchFolder(t), "direct.sock");
  await start(t, ["127.0.0.1", "::1"], { path });
  assert.equal((await (await openAt(t, { path })).send(V1 + get()).response()).status, 400);
  assert.equal((await factsOf(await openAt(t, { path }))).listener, "default");
});

test("the header goes ahead of TLS, in a packet of its own or with the ClientHello", async (t) => {
  const authority = await createAuthority();
  const server = await start(t, ["127.0.0.1"], { tls: await authority.issueServer() });
  const header = bytes(v2("21", "21", IPV6_BLOCK));
  for (const cut of [0, 5, header.length]) {
    const raw = connect(server.port, "127.0.0.1").setNoDelay(true);
    t.after(() => raw.destroy());
    await new Promise((resolve) => raw.write(header.subarray(0, cut), () => setTimeout(resolve, 20)));
    const held = [header.subarray(cut)];
    const write = (chunk, _encoding, done) => raw.write(Buffer.concat([...held.splice(0), chunk]), done);
    const socket = new Duplex({ read() {}, write });
    raw.on("data", (chunk) => socket.push(chunk)).on("error", () => {});
    const facts = await factsOf(await openTls(t, { socket, ca: authority.cert }));
    assert.deepEqual(facts, { ...facts, ...ipv6 });
  }
  const reported = nextEvent(server, "protocolError");
  await assert.rejects(openTls(t, { port: server.port, ca: authority.cert }), { code: "ECONNRESET" });
  assert.equal((await reported)[0].code, "ERR_PROXY_HEADER");
});
