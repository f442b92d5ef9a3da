// Node reads PKCS #12 and cannot write it, so these archives come from OpenSSL.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { connect } from "node:tls";
import { createAuthority } from "../support/certificates.js";
import { serve } from "../support/serve.js";

const passphrase = "swordfish";
const authority = await createAuthority();

async function archive(t, name, validity) {
  const { key, cert } = await authority.issueServer([name], validity);
  const folder = await mkdtemp(join(tmpdir(), "martlet-pfx-"));
  t.after(() => rm(folder, { recursive: true }));
  const file = join(folder, "identity.pem");
  await writeFile(file, key + cert);
  return execFileSync("openssl", ["pkcs12", "-export", "-in", file, "-passout", `pass:${passphrase}`]);
}

async function expectServed(server, servername) {
  const socket = connect({ host: "127.0.0.1", port: server.port, ca: authority.cert, servername });
  await once(socket, "secureConnect");
  assert.equal(socket.getPeerCertificate().subject.CN, servername);
  socket.destroy();
}

test("a reload takes a valid archive, and keeps it when the next has expired", async (t) => {
  const server = await serve(t, { tls: await authority.issueServer() });
  await server.reloadTls({ pfx: await archive(t, "renewed.test"), passphrase });
  await expectServed(server, "renewed.test");

  const buf = await archive(t, "lapsed.test", {
    notBefore: new Date(2020, 0, 1),
    notAfter: new Date(2020, 1, 2),
  });
  for (const changes of [
    { pfx: buf },
    { pfx: [{ buf, passphrase }], passphrase: "another" },
    { serverNames: { "lapsed.test": { pfx: buf } } },
  ]) {
    await assert.rejects(server.reloadTls(changes), {
      code: "ERR_INVALID_CERTIFICATE",
      message: /expired on Feb/,
    });
    await expectServed(server, "renewed.test");
  }
});
