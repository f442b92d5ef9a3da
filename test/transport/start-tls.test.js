import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect as connectTcp } from "node:net";
import { test } from "node:test";
import { connect as connectTls } from "node:tls";
import { dial, fromDuplex, startTls, toDuplex } from "martlet/spi";
import { createTransportPair } from "martlet/testing";
import { only } from "../server/support.js";
import { createAuthority } from "../support/certificates.js";
import { RawClient } from "../support/raw-client.js";
import { deferred, serve } from "../support/serve.js";

const fastTransport = process.env.TEST_TRANSPORT !== "socket";
const authority = await createAuthority();
const ca = authority.cert;
const certificate = await authority.issueServer();

/** Echoes each line behind the TLS version, and starts TLS at the line STARTTLS. */
function lineEcho(options, events = []) {
  return (transport, context) => ({
    onData() {
      const { reader } = transport;
      for (let line = reader.readLine(); line !== undefined; line = reader.readLine()) {
        events.push(line);
        if (line !== "STARTTLS") {
          transport.write(`${context.tls?.version ?? "clear"} ${line}\r\n`);
          continue;
        }
        transport.write("go\r\n");
        startTls(transport, options).then(
          () => events.push("secure"),
          (error) => events.push(error),
        );
      }
    },
  });
}

/** A cleartext socket whose STARTTLS has been answered. */
async function askForTls(t, server, behind = "") {
  const socket = connectTcp(server.port, "127.0.0.1").on("error", () => {});
  t.after(() => socket.destroy());
  socket.write(`STARTTLS\r\n${behind}`);
  assert.match(String((await once(socket, "data"))[0]), /^go\r\n/);
  return socket;
}

/** A client's end that collects lines, for `dial` or a `handOver`. */
function lineClient(transport) {
  const { reader } = transport;
  let arrived = deferred();
  return {
    transport,
    onData: () => arrived.resolve(),
    async ask(text) {
      transport.write(`${text}\r\n`);
      for (; ; await arrived) {
        const line = reader.readLine();
        if (line !== undefined) return line;
        arrived = deferred();
      }
    },
  };
}

test("a server goes on under TLS with the same transport, and awaits it before the first protected byte", async (t) => {
  const events = [];
  const server = await serve(t, only(lineEcho(certificate, events)));
  const socket = connectTls({ socket: await askForTls(t, server), ca, servername: "localhost" });
  assert.equal(await new RawClient(socket).send("hi\r\n").read(12), "TLSv1.3 hi\r\n");
  assert.deepEqual(events, ["STARTTLS", "secure", "hi"]);
});

test("without options, it uses the listener's certificates, by name and as they were reloaded", async (t) => {
  const [mail, renewed] = await Promise.all(
    [["mail.test"], ["renewed.test"]].map((names) => authority.issueServer(names)),
  );
  const tls = { mode: "startTls", ...certificate, serverNames: { "mail.test": mail } };
  const server = await serve(t, { ...only(lineEcho()), tls });
  const handshake = async (servername) => {
    const socket = connectTls({ socket: await askForTls(t, server), ca, servername }).on("error", () => {});
    await once(socket, "secureConnect");
    return socket.getPeerCertificate().subject.CN;
  };
  assert.deepEqual([await handshake("localhost"), await handshake("mail.test")], ["localhost", "mail.test"]);
  await server.reloadTls(renewed);
  assert.equal(await handshake("renewed.test"), "renewed.test");
  await assert.rejects(server.reloadTls({ mode: "always" }), /tls.mode" cannot change/);
});

test("cleartext behind the command is never data, and closes only that connection", async (t) => {
  const events = [];
  const server = await serve(t, only(lineEcho(certificate, events)));
  const bystander = await RawClient.open(t, server);
  await once((await askForTls(t, server, "INJECTED COMMAND\r\n")).resume(), "close");
  assert.equal(await bystander.send("hi\r\n").read(10), "clear hi\r\n");
  assert.deepEqual([events[0], events[2]], ["STARTTLS", "hi"]);
  assert.match(events[1].code, /^ERR_SSL_/);
});

test("a handshake that never comes, or whose peer leaves, rejects with the reason", async (t) => {
  for (const [leave, code] of [
    [() => {}, "ERR_TIMEOUT"],
    [(socket) => socket.end(), "ECONNRESET"],
    [(socket) => socket.end("\x16\x03\x01"), "ECONNRESET"],
  ]) {
    const failure = deferred();
    const timeouts = { headMs: code === "ERR_TIMEOUT" ? 50 : 0 };
    const server = await serve(t, {
      ...only(lineEcho(certificate, { push: (e) => e.code && failure.resolve(e) })),
      timeouts,
    });
    leave(await askForTls(t, server));
    assert.equal((await failure).code, code);
  }
});

test("without a certificate it rejects and closes, rather than going on in cleartext", async (t) => {
  for (const options of [
    undefined,
    { key: "", cert: "" },
    { key: certificate.cert, cert: certificate.cert },
  ]) {
    const events = [];
    const server = await serve(t, only(lineEcho(options, events)));
    assert.equal(await (await RawClient.open(t, server)).send("STARTTLS\r\n").rest(), "go\r\n");
    assert.match(events[1].message, /key/);
  }
});

test("output from before the call leaves in cleartext however much waits, and later output under TLS", async (t) => {
  const backlog = randomBytes(8 * 1024 * 1024);
  const server = await serve(
    t,
    only((transport) => {
      transport.write(backlog);
      startTls(transport, certificate);
      transport.write("protected");
      transport.end();
      return { onData() {} };
    }),
  );
  const socket = connectTcp(server.port, "127.0.0.1");
  const chunks = [];
  for (let length = 0; length < backlog.length; length += chunks.at(-1).length) {
    for (let chunk; chunk === undefined || chunk === null; ) {
      chunk = socket.read();
      if (chunk === null) await once(socket, "readable");
      else chunks.push(chunk);
    }
  }
  assert.ok(Buffer.concat(chunks).equals(backlog));
  assert.equal(String(await connectTls({ socket, ca, servername: "localhost" }).toArray()), "protected");
});

test("a dialled connection starts TLS as the client, also inside TLS", async (t) => {
  const server = await serve(t, only(lineEcho(certificate)));
  const client = await dial({ host: "127.0.0.1", port: server.port, fastTransport }, lineClient);
  assert.equal(await client.ask("one"), "clear one");
  for (const maxVersion of ["TLSv1.2", "TLSv1.3"]) {
    assert.equal(await client.ask("STARTTLS"), "go");
    const info = await startTls(client.transport, { ca, maxVersion });
    assert.deepEqual([info.authorized, info.peerCertificate.subject], [true, "CN=localhost"]);
    assert.equal(await client.ask("two"), `${maxVersion} two`);
  }
  client.transport.end();
});

test("a client refuses a server that it cannot trust", async (t) => {
  const server = await serve(t, only(lineEcho(certificate)));
  const client = await dial({ host: "127.0.0.1", port: server.port, fastTransport }, lineClient);
  await client.ask("STARTTLS");
  await assert.rejects(startTls(client.transport), { code: "UNABLE_TO_VERIFY_LEAF_SIGNATURE" });
});

test("it works in memory, and on a transport that was made from a Duplex", async () => {
  for (const wrap of [(transport) => transport, viaDuplex]) {
    const events = [];
    const pair = createTransportPair();
    pair.server.handOver("test", () => lineEcho(certificate, events)(pair.server, pair.context));
    const transport = wrap(pair.client);
    const client = lineClient(transport);
    transport.handOver("test", () => client);
    await client.ask("STARTTLS");
    startTls(transport, { ca, isServer: false });
    assert.equal(await client.ask("hi"), "TLSv1.3 hi");
    assert.deepEqual(events, ["STARTTLS", "secure", "hi"]);
    transport.destroy();
  }
});

function viaDuplex(transport) {
  const duplex = toDuplex(transport);
  transport.handOver("test", () => duplex);
  return fromDuplex(duplex);
}
