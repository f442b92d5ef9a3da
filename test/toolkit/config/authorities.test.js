import assert from "node:assert/strict";
import { once } from "node:events";
import { get } from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { Router } from "martlet";
import { configuredChannel, configuredServer, objectSource } from "martlet/config";
import { createAuthority } from "../../support/certificates.js";
import { folderWith, load } from "./support.js";

const authority = await createAuthority();
const identity = await authority.issueServer();

test("PEM files are read with any line ending", async (t) => {
  const client = await authority.issueClient("billing");
  const router = new Router().get("/", (_req, res) => res.send("trusted"));
  for (const ending of ["\r", "\r\n"]) {
    const files = Object.entries({ ...identity, ca: authority.cert });
    const saved = files.map(([name, pem]) => [name, pem.replaceAll("\n", ending)]);
    const folder = await folderWith(t, Object.fromEntries(saved));
    const tls = {
      ...Object.fromEntries(files.map(([name]) => [name, join(folder, name)])),
      requestCert: true,
    };
    const config = await load(objectSource({ server: { host: "127.0.0.1", port: 0, tls } }));
    const server = await (await configuredServer(config, { router })).start();
    t.after(() => server.stop({ graceMs: 0 }));
    const [response] = await once(get(server.url, { ...client, ca: authority.cert }), "response");
    assert.equal(await text(response), "trusted");
  }
});

test("an authority that holds no certificate is an error, and not a list that trusts nobody", async () => {
  for (const ca of [authority.cert.replaceAll("\n", "\\n"), authority.cert.slice(0, 200), identity.key]) {
    const channels = { orders: { addresses: "127.0.0.1:1", tls: { ca: [authority.cert, ca] } } };
    const config = await load(objectSource({ server: { tls: { ...identity, ca: [ca] } }, channels }));
    const message = /holds no certificate/;
    await assert.rejects(configuredServer(config), { key: "server.tls.ca.0", message });
    await assert.rejects(configuredChannel(config, "orders"), { key: "channels.orders.tls.ca.1", message });
  }
});
