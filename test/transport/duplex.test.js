import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer as createHttpServer } from "node:http";
import { connect as connectHttp2 } from "node:http2";
import { test } from "node:test";
import { http2 } from "martlet/http2";
import { toDuplex } from "martlet/spi";
import { createAuthority } from "../support/certificates.js";
import { RawClient } from "../support/raw-client.js";
import { deferred, serve } from "../support/serve.js";

async function serveStreams(t, onStream, options) {
  const connect = (transport) => {
    const stream = toDuplex(transport);
    onStream(stream);
    return stream;
  };
  const protocols = [{ selectors: [{ name: "stream", match: () => "yes", connect }] }];
  const server = await serve(t, { protocols, http1: false, ...options });
  return { server, client: await RawClient.open(t, server) };
}

test("node:http runs on a Duplex, and a request in flight at a stop is answered", async (t) => {
  const arrived = deferred();
  const http = createHttpServer((req, res) => arrived.resolve({ socket: req.socket, res }));
  const { server, client } = await serveStreams(t, (stream) => http.emit("connection", stream));
  const request = "GET / HTTP/1.0\r\n\r\n";
  client.send(request);
  const { socket, res } = await arrived;
  assert.deepEqual(
    [socket.remoteAddress, socket.remotePort, socket.remoteFamily, socket.encrypted, socket.bytesRead],
    ["127.0.0.1", client.socket.localPort, "IPv4", false, request.length],
  );
  assert.deepEqual(socket.setNoDelay().address(), {
    address: "127.0.0.1",
    family: "IPv4",
    port: server.port,
  });
  const stopping = server.stop();
  await once(socket, "shutdown");
  res.end("late");
  const response = await client.rest();
  assert.match(response, /\r\n\r\nlate$/);
  assert.equal(socket.bytesWritten, response.length);
  client.socket.end();
  await stopping;
});

test("read() gives all that has arrived, on every Node", async (t) => {
  const opened = deferred();
  const { client } = await serveStreams(t, opened.resolve);
  const stream = await opened;
  for (const [index, letter] of [..."abc"].entries()) {
    client.send(letter);
    while (stream.bytesRead <= index) await new Promise(setImmediate);
  }
  assert.equal(String(stream.read()), "abc");
});

test("a stop does not end a Duplex that has no listener for it", async (t) => {
  const opened = deferred();
  const { server, client } = await serveStreams(t, opened.resolve);
  const stream = await opened;
  stream.setTimeout(1, () => stream.end("finished"));
  const stopping = server.stop();
  assert.equal(await client.rest(), "finished");
  client.socket.end();
  await stopping;
});

test("a Duplex's timeout starts again at each read, and it has the address of a PROXY header", async (t) => {
  const onStream = (stream) => stream.setTimeout(1).on("timeout", () => stream.emit("quiet"));
  const opened = deferred();
  const proxyProtocol = { trustedAddresses: ["127.0.0.1"] };
  const { client } = await serveStreams(t, (stream) => opened.resolve(onStream(stream)), { proxyProtocol });
  client.send("PROXY TCP4 192.0.2.1 192.0.2.2 1000 2000\r\n");
  const stream = await opened;
  assert.deepEqual([stream.remoteAddress, stream.localPort], ["192.0.2.1", 2000]);
  await once(stream, "quiet");
  client.send("a");
  await once(stream, "quiet");
  assert.equal(stream.bytesRead, 1);
});

test("a Duplex on an HTTP/2 stream has the addresses and the TLS of its connection", async (t) => {
  const authority = await createAuthority();
  const opened = deferred();
  const connect = (transport) => {
    opened.resolve(transport);
    return { onData() {} };
  };
  const upgraders = [{ token: "CONNECT", upgrade: () => ({ connect }) }];
  const server = await serve(t, { protocols: [http2(), { upgraders }], tls: await authority.issueServer() });
  const session = connectHttp2(server.url, { ca: authority.cert });
  t.after(() => session.destroy());
  session.on("error", () => {});
  session.request({ ":method": "CONNECT", ":authority": "localhost:1" }).on("error", () => {});
  const stream = toDuplex(await opened);
  assert.deepEqual([stream.remotePort, stream.encrypted], [session.socket.localPort, true]);
});
