import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { connectWebSocket } from "martlet/websocket";
import { freePort, launch, output, untilListening } from "../support/processes.js";
import { echo, serveSocket } from "../support/websocket-peer.js";

// Debian's python3-websockets is for the system's own interpreter.
const PYTHON = process.env.PYTHON ?? "/usr/bin/python3";
const SCRIPT = fileURLToPath(new URL("websocket-peer.py", import.meta.url));
const TAKEOVER = { serverNoContextTakeover: false, clientNoContextTakeover: false, minBytes: 0 };

for (const compression of [
  false,
  true,
  TAKEOVER,
  { ...TAKEOVER, serverMaxWindowBits: 9, clientMaxWindowBits: 10 },
]) {
  const mode = `compression ${JSON.stringify(compression)}`;

  test(`Python's client talks to the server with ${mode}`, async (t) => {
    const server = await serveSocket(t, echo, { compression, protocols: ["b"] });
    assert.equal(await output(PYTHON, [SCRIPT, "client", server.address]), `b ${compression ? 1 : 0} 4000\n`);
  });

  test(`the client talks to Python's server with ${mode}`, async (t) => {
    const port = await freePort();
    await untilListening(await launch(t, PYTHON, [SCRIPT, "server", `${port}`]), port);
    const socket = await connectWebSocket(`ws://127.0.0.1:${port}`, {}, { compression, protocols: ["b"] });
    const block = randomBytes(3000);
    const sent = ["héllo 😀", block, block, "text ".repeat(30_000), "héllo 😀"];
    for (const message of sent) socket.send(message);
    const seen = [];
    for await (const data of socket) if (seen.push(data) === sent.length) socket.close();
    assert.deepEqual([seen, socket.protocol, (await socket.closed).code], [sent, "b", 1000]);
  });
}
