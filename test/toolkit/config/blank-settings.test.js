// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are references
import assert from "node:assert/strict";
import { test } from "node:test";
import { Router } from "martlet";
import { configuredChannel, configuredServer, objectSource, webSocketOptions } from "martlet/config";
import { request } from "martlet/testing";
import { byHeader } from "../../features/security/callers.js";
import { documentSource, env, load, yaml } from "./support.js";

const router = new Router().get("/*", (_req, res) => res.send("in"));
const make = async (...sources) =>
  configuredServer(await load(...sources), { router, security: { providers: [byHeader] } });
const guarded = yaml("server: { security: { rules: [{ path: /* }] } }");
const jwt = "type: bearerJwt, jwksUrl: 'https://id.test/'";

test("a blank access setting stops the start and names its key, however it is spelt", async () => {
  const places = {
    security: "security: @",
    "security.rules": "security: { rules: @ }",
    "security.rules.0.roles": "security: { rules: [{ path: /*, roles: @ }] }",
    "security.rules.0.providers": "security: { rules: [{ path: /*, providers: @ }] }",
    "security.providers.0.issuer": `security: { providers: [{ ${jwt}, issuer: @ }] }`,
    "security.providers.0.requiredClaims": `security: { providers: [{ ${jwt}, requiredClaims: @ }] }`,
    "cors.origins": "cors: { origins: @ }",
    "cors.methods": "cors: { methods: @ }",
    "cors.paths": "cors: { paths: @ }",
    "cors.paths.0.origins": "cors: { paths: [{ path: /*, origins: @ }] }",
    "proxyProtocol.trustedAddresses": "proxyProtocol: { trustedAddresses: @ }",
  };
  for (const [key, text] of Object.entries(places)) {
    for (const blank of ["", "null", '""', '" , "', '"${UNSET:}"']) {
      const refusal = { key: `server.${key}`, message: /app.yaml, line 2\) is blank/ };
      await assert.rejects(make(yaml(`server:\n  ${text.replace("@", blank)}`)), refusal);
    }
  }
  await assert.rejects(
    make(documentSource("hocon", "server.cors.origins = ${?UNSET}")),
    /origins.* is blank/,
  );
  await assert.rejects(make(yaml("server.security.rules: [{ path: /*, role: }]")), /Did you mean "roles"/);
});

test("so does a variable that is set to nothing, or numbered with a gap", async () => {
  for (const [name, value, key] of [
    ["SERVER_SECURITY_RULES", "", "security.rules"],
    ["SERVER_CORS_PATHS", "", "cors.paths"],
    ["SERVER_TLS", "", "tls"],
    ["SERVER_SECURITY_RULES_2_PATH", "/*", "security.rules.2"],
    ["SERVER_CORS_PATHS_1_PATH", "/*", "cors.paths"],
  ]) {
    await assert.rejects(make(env({ [name]: value }), guarded), { key: `server.${key}` });
  }
});

test("a blank neither turns TLS off nor hides a weaker source's section, and a spelt null does", async () => {
  for (const key of ["host", "tls", "tls.ca", "tls.crl", "tls.requestCert", "listeners.admin.tls"])
    await assert.rejects(make(yaml(`server.${key}:`)), { key: `server.${key}`, message: /is blank/ });
  const config = await load(yaml("server.webSocket.origins:\nchannels.a: { addresses: 'a.test:1', tls: }"));
  assert.throws(() => webSocketOptions(config), { key: "server.webSocket.origins" });
  await assert.rejects(configuredChannel(config, "a"), { key: "channels.a.tls" });
  await assert.rejects(
    make(yaml("server.port: 1"), yaml("server:\n  # port: 1"), guarded),
    /"server".* hides/,
  );
  const open = await make(yaml("server.tls: null"), yaml("server.tls.cert: missing.pem"), yaml("server:"));
  assert.equal((await request(open, "/")).status, 200);
});

test("a value from a stronger source fills a blank", async () => {
  const server = await make(
    env({ SERVER_SECURITY_RULES: '[{"path":"/*"}]' }),
    yaml("server.security.rules:"),
  );
  assert.equal((await request(server, "/")).status, 401);
});

test("access settings outside server stop the start, and the application's own keys do not", async () => {
  for (const [source, key] of [
    [yaml("security: { rules: [{ path: /* }] }"), "security.rules"],
    [yaml(`security: { providers: [{ ${jwt} }] }`), "security.providers"],
    [yaml("Server: { security: { rules: [{ path: /* }] } }"), "Server.security.rules"],
    [env({ SECURITY_RULES_0_PATH: "/*" }), "security.rules"],
    [yaml("server.cors: true\ncors.origins: [https://a.test]"), "cors.origins"],
  ]) {
    await assert.rejects(make(source), { key, message: /under "server"/ });
  }
  const shared = yaml("security: &s { rules: [{ path: /* }] }\nserver.security: *s");
  assert.equal(
    (await request(await make(objectSource({ "security.pepper": "x" }), shared), "/")).status,
    401,
  );
});

test("a secret's name anywhere in a key hides the value", async () => {
  const config = await load(
    env({ APP_USERS: '[{"password":"hidden"}]' }, { prefix: "APP_" }),
    yaml(`
      secrets: { stripe: hidden }
      db: { password: { prod: hidden }, host: shown }
      credentials: [{ value: hidden }]
      secret_key_base: hidden
      copy: \${secrets.stripe}`),
  );
  for (const text of [config.dump(), JSON.stringify(config)])
    assert.deepEqual(text.match(/hidden|shown/g), ["shown"]);
  assert.throws(() => config.number("secrets.stripe"), /not this secret value/);
});
