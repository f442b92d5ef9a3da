import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { connect } from "node:tls";
import { createAuthority } from "../support/certificates.js";
import { serve } from "../support/serve.js";

const PAST = { notBefore: new Date(2020, 0, 1), notAfter: new Date(2020, 1, 2) };
const EXPIRED = { code: "ERR_INVALID_CERTIFICATE", message: /expired on Feb/ };
const authority = await createAuthority();
const [first, renewed, lapsed, otherLapsed] = await Promise.all([
  authority.issueServer(["first.test"]),
  authority.issueServer(["renewed.test"]),
  authority.issueServer(["lapsed.test"], PAST),
  authority.issueServer(["lapsed.test"], PAST),
]);

async function nameServed(server) {
  const socket = connect({
    host: "127.0.0.1",
    port: server.port,
    ca: authority.cert,
    checkServerIdentity() {},
  });
  await once(socket, "secureConnect");
  const { CN } = socket.getPeerCertificate().subject;
  socket.destroy();
  return CN;
}

test("one name's certificate that has expired in service does not hold up the renewal of another", async (t) => {
  const server = await serve(t, { tls: { ...first, serverNames: { "lapsed.test": lapsed } } });
  await server.reloadTls(renewed);
  assert.equal(await nameServed(server), "renewed.test");
  await server.reloadTls({ ...first, serverNames: { "LAPSED.test": { ...lapsed } } });
  assert.equal(await nameServed(server), "first.test");
});

test("an expired certificate is refused for any name that does not have it already", async (t) => {
  const server = await serve(t, { tls: { ...first, serverNames: { "lapsed.test": lapsed } } });
  await assert.rejects(server.reloadTls(lapsed), EXPIRED);
  await assert.rejects(server.reloadTls({ serverNames: { "lapsed.test": otherLapsed } }), EXPIRED);
  await assert.rejects(server.reloadTls({ serverNames: { "new.test": lapsed } }), EXPIRED);
  assert.equal(await nameServed(server), "first.test");
});
