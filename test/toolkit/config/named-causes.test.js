import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { configuredServer, directorySource, objectSource, urlSource } from "martlet/config";
import { jwtVerifier } from "martlet/security";
import { createAuthority } from "../../support/certificates.js";
import { env, folderWith, load, yaml } from "./support.js";

test("a YAML key without a space behind its colon does not silently get the default", async () => {
  const config = await load(
    yaml("db:\n  poolSize:20\n  timeout:5s\nproxy: host:3128"),
    env({ CACHE: "size:1" }),
  );
  const problem = {
    code: "ERR_CONFIG_SYNTAX",
    message: /^"db" \(app.yaml, line 1\) .*space behind "poolSize:"/,
  };
  assert.throws(() => config.number("db.poolSize", 10), problem);
  assert.throws(() => config.at("db").duration("timeout"), /space behind "timeout:"/);
  assert.deepEqual([config.string("proxy"), config.number("cache.size", 7)], ["host:3128", 7]);
});

test("a key set that cannot be read is an error of the option that names it", async (t) => {
  const jwksFile = join(await folderWith(t, {}), "keys.json");
  assert.throws(() => jwtVerifier({ jwksFile }), {
    code: "ERR_INVALID_OPTION",
    message: /"jwtVerifier.jwksFile" .*keys.json.*ENOENT/,
  });
  const provider = `- type: bearerJwt\n      jwksFile: ${JSON.stringify(jwksFile)}`;
  const config = await load(yaml(`server:\n  security:\n    providers:\n    ${provider}`));
  await assert.rejects(configuredServer(config), /providers.0.jwksFile" \(app.yaml, line 5\)/);
});

test("a certificate's file that is not PEM is named by its key", async (t) => {
  const { key, cert } = await (await createAuthority()).issueServer();
  const folder = await folderWith(t, { "cert.pem": Buffer.from(`\ufeff${cert}`, "utf16le") });
  const tls = { key: String(key), cert: join(folder, "cert.pem") };
  await assert.rejects(configuredServer(await load(objectSource({ server: { tls } }))), {
    key: "server.tls.cert",
    message: /not PEM.*UTF-16/,
  });
});

test("a password in a URL may have a bare percent sign", async () => {
  const sent = [];
  const fetch = async (_url, { headers }) => {
    sent.push(headers.get("authorization"));
    return new Response("a: 1");
  };
  await load(urlSource("http://ada:50%off%21@127.0.0.1/app.yaml", { fetch }));
  assert.deepEqual(sent, [`Basic ${btoa("ada:50%off!")}`]);
});

test("a file of a directory loses one last line break of any kind", async (t) => {
  const folder = await folderWith(t, { cr: "a\r", crlf: "a\r\n", lf: "a\n", two: "a\n\n" });
  const config = await load(directorySource(folder));
  assert.deepEqual(config.value(""), { cr: "a", crlf: "a", lf: "a", two: "a\n" });
});
