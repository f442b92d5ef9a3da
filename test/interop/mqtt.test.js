import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { test } from "node:test";
import { Aedes } from "aedes";
import { Router } from "martlet";
import { toDuplex } from "martlet/spi";
import { overWebSocket } from "martlet/websocket";
import mqtt from "mqtt";
import { createAuthority } from "../support/certificates.js";
import { serve } from "../support/serve.js";

const CONNECT = 0x10;

test("one aedes serves mqtt.js on the HTTP port: raw and over WebSocket, with and without TLS", async (t) => {
  const broker = await Aedes.createBroker();
  t.after(() => broker.close());
  const selector = {
    name: "mqtt",
    match: (reader) => (reader.peek() === CONNECT ? "yes" : "no"),
    connect(transport) {
      const stream = toDuplex(transport).setTimeout(0);
      broker.handle(stream);
      return stream.on("shutdown", () => stream.destroySoon());
    },
  };
  const seen = [];
  broker.on("client", ({ conn }) => seen.push(`${conn.remoteAddress} ${conn.encrypted}`));
  const authority = await createAuthority();
  const server = await serve(t, {
    router: new Router().get("/mqtt", overWebSocket(selector)).get("/", (_req, res) => res.json(seen)),
    protocols: [{ selectors: [selector] }],
    tls: { mode: "detect", ...(await authority.issueServer()) },
  });
  const clients = [];
  for (const scheme of ["mqtt", "ws", "mqtts", "wss"]) {
    const options = { ca: authority.cert, reconnectPeriod: 0 };
    const client = await mqtt.connectAsync(`${scheme}://127.0.0.1:${server.port}/mqtt`, options);
    t.after(() => client.end(true));
    await client.subscribeAsync("birds", { qos: 1 });
    clients.push(client);
  }
  for (const publisher of clients) {
    const payload = randomBytes(1 << 20);
    const arrivals = Promise.all(clients.map((client) => once(client, "message")));
    await publisher.publishAsync("birds", payload, { qos: 2 });
    for (const [, received] of await arrivals) assert.ok(received.equals(payload));
  }
  const addresses = await (await fetch(`http://127.0.0.1:${server.port}/`)).json();
  assert.deepEqual(
    addresses,
    [false, false, true, true].map((isSecure) => `127.0.0.1 ${isSecure}`),
  );
  await Promise.all([server.stop(), ...clients.map((client) => once(client, "close"))]);
  assert.deepEqual(server.log.errors, []);
});
