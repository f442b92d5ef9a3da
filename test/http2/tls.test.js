import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { connect } from "node:tls";
import { Router } from "martlet";
import { createAuthority } from "../support/certificates.js";
import { FrameClient, serveHttp2 } from "../support/frame-client.js";
import { RawClient } from "../support/raw-client.js";

const authority = await createAuthority();
const identity = await authority.issueServer();
const router = new Router().get("/", (req, res) => res.send(req.version));

/** Both ends get `tls`. */
async function secureClient(t, alpn, tls = {}) {
  const { port } = await serveHttp2(t, router, { tls: { ...identity, ...tls } });
  const socket = connect({ host: "127.0.0.1", port, ca: authority.cert, ALPNProtocols: [alpn], ...tls });
  t.after(() => socket.destroy());
  await once(socket, "secureConnect");
  return new RawClient(socket);
}

test("once ALPN has chosen h2, anything but the preface is a PROTOCOL_ERROR", async (t) => {
  const client = new FrameClient(await secureClient(t, "h2"));
  await client.send("GET / HTTP/1.1\r\n\r\n").failsWith("PROTOCOL_ERROR", /preface/);
});

test("h2 over a TLS older than 1.2 is INADEQUATE_SECURITY", async (t) => {
  const old = { minVersion: "TLSv1.1", maxVersion: "TLSv1.1", ciphers: "DEFAULT@SECLEVEL=0" };
  await new FrameClient(await secureClient(t, "h2", old)).failsWith("INADEQUATE_SECURITY");
});

test("Upgrade: h2c is declined over TLS", async (t) => {
  const client = await secureClient(t, "http/1.1");
  const upgrade = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: \r\n";
  assert.equal((await client.send(`GET / HTTP/1.1\r\nHost: a\r\n${upgrade}\r\n`).response()).body, "1.1");
});
