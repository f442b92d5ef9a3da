// WebSocket over HTTP/2 (RFC 8441), with Node's own client.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect, constants } from "node:http2";
import { test } from "node:test";
import { http2 } from "martlet/http2";
import { RawClient } from "../support/raw-client.js";
import {
  BINARY,
  closeFrame,
  deflated,
  echo,
  frame,
  Peer,
  RSV1,
  serveSocket,
  TEXT,
} from "../support/websocket-peer.js";

const CONNECT = { ":method": "CONNECT", ":protocol": "websocket", "sec-websocket-version": "13" };

async function start(t, options) {
  const sockets = [];
  const listener = { ...echo, onOpen: (socket) => sockets.push(socket) };
  const server = await serveSocket(t, listener, options, { protocols: [http2()] });
  const session = connect(server.url).on("error", () => {});
  t.after(() => session.destroy());
  await once(session, "remoteSettings");
  async function open(headers = CONNECT) {
    const stream = session.request({ ":path": "/", ...headers });
    const [response] = await once(stream, "response");
    return new Peer(new RawClient(Object.assign(stream, { setNoDelay: () => stream })), response);
  }
  return { server, sockets, open };
}

test("an extended CONNECT gets 200 without an accept value, with a subprotocol and compression", async (t) => {
  const { open, sockets } = await start(t, { protocols: ["chat"], compression: { minBytes: 2 ** 30 } });
  const offers = { "sec-websocket-protocol": "chat", "sec-websocket-extensions": "permessage-deflate" };
  const peer = await open({ ...CONNECT, ...offers });
  const {
    ":status": status,
    "sec-websocket-accept": accept,
    "sec-websocket-protocol": protocol,
  } = peer.response;
  assert.deepEqual([status, accept, protocol], [200, undefined, "chat"]);
  await peer.send(frame(TEXT, deflated("small"), { rsv: RSV1 })).expect(TEXT, "small");
  const large = randomBytes(1_000_000);
  await peer.send(frame(BINARY, large)).expect(BINARY, large);
  await peer.send(closeFrame(1000)).expectClose(1000);
  assert.equal(await peer.raw.rest(), "");
  assert.equal((await sockets[0].closed).code, 1000);
});

test("a socket that fails or is reset leaves the others of its connection alone", async (t) => {
  const { open, sockets, server } = await start(t);
  const [bad, reset, good] = [await open(), await open(), await open()];
  for (const socket of sockets) socket.subscribe("all");
  await bad.send(frame(3)).expectClose(1002);
  reset.raw.socket.close(constants.NGHTTP2_CANCEL);
  assert.equal((await sockets[1].closed).code, 1006);
  server.topics.publish("all", "still here");
  await good.expect(TEXT, "still here");
});

test("a plain GET, another version and another origin are refused", async (t) => {
  const { open } = await start(t);
  for (const [headers, status] of [
    [{}, 426],
    [{ "sec-websocket-version": "13" }, 426],
    [{ ...CONNECT, "sec-websocket-version": "8" }, 426],
    [{ ...CONNECT, origin: "https://other.test" }, 403],
  ]) {
    assert.equal((await open(headers)).response[":status"], status);
  }
});

test("heartbeats and the server's stop reach a socket on a stream", async (t) => {
  const silent = await start(t, { heartbeatMs: 50 });
  await silent.open();
  assert.equal((await silent.sockets[0].closed).code, 1006);
  const { open, server } = await start(t);
  const peer = await open();
  const stopped = server.stop();
  await peer.expectClose(1001);
  peer.raw.socket.end(closeFrame(1001));
  await stopped;
});
