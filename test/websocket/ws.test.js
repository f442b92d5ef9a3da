// Against the `ws` package, which runs real zlib streams, in both roles.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { on, once } from "node:events";
import { test } from "node:test";
import { connectWebSocket } from "martlet/websocket";
import { WebSocket, WebSocketServer } from "ws";
import { echo, serveSocket } from "../support/websocket-peer.js";

const block = randomBytes(700);
const MESSAGES = [
  "",
  "héllo 😀",
  block,
  block,
  "text ".repeat(30_000),
  randomBytes(70_000),
  block,
  "héllo 😀",
];
const TAKEOVER = { serverNoContextTakeover: false, clientNoContextTakeover: false, minBytes: 0 };
const MODES = [
  false,
  true,
  TAKEOVER,
  { ...TAKEOVER, serverNoContextTakeover: true },
  { ...TAKEOVER, clientNoContextTakeover: true },
  ...[8, 9, 12].map((bits) => ({ ...TAKEOVER, serverMaxWindowBits: bits, clientMaxWindowBits: bits })),
];

for (const compression of MODES) {
  const mode = `compression ${JSON.stringify(compression)}`;

  test(`the ws client talks to the server with ${mode}`, async (t) => {
    const server = await serveSocket(t, echo, { compression, protocols: ["b"] });
    const client = new WebSocket(server.address, ["a", "b"], { perMessageDeflate: { threshold: 0 } });
    const answers = on(client, "message");
    await once(client, "open");
    assert.deepEqual([client.protocol, client.extensions], ["b", compression ? "permessage-deflate" : ""]);
    for (const message of MESSAGES) client.send(message);
    client.send("in ", { fin: false });
    client.send("pieces");
    for (const message of [...MESSAGES, "in pieces"]) {
      const [data, isBinary] = (await answers.next()).value;
      assert.deepEqual(isBinary ? data : data.toString(), message);
    }
    client.close(4000, "bye");
    assert.deepEqual((await once(client, "close")).map(String), ["4000", "bye"]);
  });

  test(`the client talks to the ws server with ${mode}`, async (t) => {
    const server = new WebSocketServer({ host: "127.0.0.1", port: 0, perMessageDeflate: { threshold: 0 } });
    t.after(() => server.close());
    server.on("connection", (socket) =>
      socket.on("message", (data, binary) => socket.send(data, { binary })),
    );
    await once(server, "listening");
    const client = await connectWebSocket(`ws://127.0.0.1:${server.address().port}`, {}, { compression });
    assert.equal([...server.clients][0].extensions, compression ? "permessage-deflate" : "");
    for (const message of MESSAGES) client.send(message);
    client.sendFragment("in ", false);
    client.sendFragment("pieces", true);
    const seen = [];
    for await (const data of client) if (seen.push(data) > MESSAGES.length) client.close();
    assert.deepEqual(seen, [...MESSAGES, "in pieces"]);
    assert.equal((await client.closed).code, 1000);
  });
}
