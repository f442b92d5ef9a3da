import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:http2";
import { join } from "node:path";
import { test } from "node:test";
import { Router } from "martlet";
import {
  configuredChannel,
  configuredServer,
  grpcOptions,
  objectSource,
  webSocketOptions,
} from "martlet/config";
import { createClient, defineService, grpc, jsonMarshaller } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { basicAuth, hashPassword, signJwt } from "martlet/security";
import { createAuthority } from "../../support/certificates.js";
import { recordingLogger } from "../../support/serve.js";
import { env, folderWith, load, yaml } from "./support.js";

const router = new Router().any("/*", async (req, res) =>
  res.send(`${req.version} ${await req.body.text()}`),
);
const authority = await createAuthority();
const identity = await authority.issueServer();

async function start(t, sources, options) {
  const server = await configuredServer(await load(...sources), {
    router,
    logger: recordingLogger(),
    ...options,
  });
  t.after(() => server.stop({ graceMs: 0 }));
  return server.start();
}

/** An HTTP/2 session that has the server's settings. */
async function session(t, url, options) {
  const client = connect(url, options);
  t.after(() => client.destroy());
  await once(client, "remoteSettings");
  return client.on("error", () => {});
}

test("listeners, TLS, limits and protocols come from configuration, over the code's", async (t) => {
  const folder = await folderWith(t, { "cert.pem": identity.cert });
  const file = yaml(`server:
    tls: { cert: ${join(folder, "cert.pem")} }
    http2: { maxConcurrentStreams: 7 }
    listeners:
      admin: { port: 0, limits.maxBodyBytes: 1 MiB }`);
  const variables = env({
    SERVER_TLS_KEY: identity.key,
    SERVER_LISTENERS_ADMIN_LIMITS_MAX_BODY_BYTES: "4 B",
  });
  const server = await start(t, [variables, file], {
    http2: { maxConcurrentStreams: 1, maxFrameBytes: 20_000 },
    listeners: { admin: { router, path: join(folder, "replaced.sock"), limits: { maxBodyBytes: 99 } } },
  });
  const { remoteSettings } = await session(t, server.url, { ca: authority.cert });
  assert.deepEqual([remoteSettings.maxConcurrentStreams, remoteSettings.maxFrameSize], [7, 20_000]);
  const post = (body) => fetch(server.listener("admin").url, { method: "POST", body });
  assert.equal(await (await post("1234")).text(), "1.1 1234");
  assert.equal((await post("12345")).status, 413);
});

test("a variable reaches a listener that only the code names", async (t) => {
  const server = await start(t, [env({ SERVER_LISTENERS_ADMIN_HTTP2: "on" })], { listeners: { admin: {} } });
  assert.equal((await session(t, server.listener("admin").url)).remoteSettings.maxConcurrentStreams, 200);
});

test("the stronger source decides whether a section is on", async (t) => {
  const [on, off] = [objectSource({ "server.tls": identity }), env({ SERVER_TLS: "OFF" })];
  assert.match((await start(t, [off, on])).url, /^http:/);
  assert.match((await start(t, [on, yaml("server.tls: false")])).url, /^https:/);
  const enabled = await start(t, [
    env({ SERVER_HTTP2: "true" }),
    yaml("server.http2.maxConcurrentStreams: 3"),
  ]);
  assert.equal((await session(t, enabled.url)).remoteSettings.maxConcurrentStreams, 3);
  const disabled = await start(t, [yaml("server.http2: false")], { protocols: [http2()] });
  await assert.rejects(session(t, disabled.url));
});

test("CORS and security rules come from configuration, for both HTTP versions", async (t) => {
  const jwk = { kty: "oct", alg: "HS256", k: Buffer.alloc(32, 1).toString("base64url") };
  const passwordHash = await hashPassword("pw", { cost: 4 });
  const file = yaml(`server:
    http2: true
    cors: { origins: "https://app.example", maxAgeMs: 10m }
    security:
      providers:
        - { type: basicAuth, users: { ada: { passwordHash: "${passwordHash}", roles: admin } } }
        - { type: bearerJwt, jwk: ${JSON.stringify(jwk)}, clockToleranceMs: 1s }
      rules:
        - { path: /admin/*, roles: [admin] }
        - { path: /admin/open, authenticate: FALSE }`);
  const replaced = basicAuth({ users: { bob: { passwordHash, roles: ["admin"] } } });
  const { url } = await start(t, [file], { security: { providers: [replaced] } });
  const client = await session(t, url);
  const token = await signJwt({ sub: "eve", roles: ["admin"] }, { jwk });
  const preflight = { origin: "https://app.example", "access-control-request-method": "PUT" };
  for (const [method, path, headers, status] of [
    ["GET", "/admin/x", {}, 401],
    ["GET", "/admin/open", {}, 200],
    ["GET", "/admin/x", { authorization: `Basic ${btoa("ada:pw")}` }, 200],
    ["GET", "/admin/x", { authorization: `Basic ${btoa("bob:pw")}` }, 401],
    ["GET", "/admin/x", { authorization: `Bearer ${token}` }, 200],
    ["OPTIONS", "/admin/x", preflight, 204],
    ["GET", "/", { origin: "https://other.example" }, 403],
  ]) {
    const [head] = await once(
      client
        .request({ ":method": method, ":path": path, ...headers })
        .end()
        .resume(),
      "response",
    );
    assert.deepEqual(
      [(await fetch(url + path, { method, headers })).status, head[":status"]],
      [status, status],
    );
  }
});

test("a named channel calls a configured gRPC server over TLS", async (t) => {
  const service = defineService({
    name: "test.Echo",
    contentSubtype: "json",
    methods: { say: { name: "Say", kind: "unary", request: jsonMarshaller(), response: jsonMarshaller() } },
  });
  const source = objectSource({ server: { tls: identity, http2: true, grpc: { maxMessageBytes: "20 B" } } });
  const services = grpc(grpcOptions(await load(source), { maxMessageBytes: 999 })).add(service, {
    say: (request) => request,
  });
  const { port } = await start(t, [source], { router: new Router().use(services) });
  const config = await load(
    env({ CHANNELS_ECHO_ADDRESSES: `127.0.0.1:${port}` }),
    objectSource({ "channels.echo": { tls: { ca: authority.cert }, connectTimeoutMs: "1m" } }),
  );
  const channel = await configuredChannel(config, "echo");
  t.after(() => channel.close());
  const client = createClient(service, channel);
  assert.deepEqual(await client.say({ a: 1 }), { a: 1 });
  await assert.rejects(client.say({ a: "x".repeat(30) }), { code: 8 });
  await assert.rejects(
    configuredChannel(config, "eco"),
    /"channels.eco.addresses" is not set. Configured channels: echo/,
  );
  await assert.rejects(
    configuredChannel(await load(yaml("channels.a.addresses: x")), "a"),
    /line 1\) cannot be used/,
  );
});

test("WebSocket options come from configuration", async () => {
  const config = await load(yaml('server.webSocket: { origins: "*", heartbeatMs: 5s, compression: yes }'));
  const options = webSocketOptions(config, { heartbeatMs: 1, compression: { level: 1 } });
  assert.deepEqual(options, { origins: "*", heartbeatMs: 5000, compression: { level: 1 } });
});

test("a misspelt or unusable key is named with its line", async () => {
  for (const [text, message] of [
    ["prot: 80", /"server.prot" \(app.yaml, line 2\) is unknown. Did you mean "port"\?/],
    ["limits: { max-body-bytes: 1 }", /Did you mean "maxBodyBytes"/],
    ["timeouts: { idle: 1s }", /Did you mean "idleMs"/],
    ["listeners.admin.tsl: {}", /"server.listeners.admin.tsl" .* Did you mean "tls"/],
    ["security.rules: [{ path: /, role: a }]", /Did you mean "roles"/],
    ["websocket: {}", /Did you mean "webSocket"/],
    ["banana: 1", /Known keys: port, host/],
    ["limits: 5", /must be a section/],
    ["port: 70000", /"server.port" \(app.yaml, line 2\) must be an integer from 0 to 65535, not 70000/],
    ["http2.maxFrameBytes: 1", /"server.http2.maxFrameBytes" \(app.yaml, line 2\) must be/],
    ["cors.credentials: true", /"server.cors.credentials" \(app.yaml, line 2\)/],
    ["tls: true", /"server.tls" .* needs both key and cert/],
    ["tls.cert: no-such.pem", /names a file that cannot be read \(ENOENT\)/],
    ["security.providers: [{ type: ldap }]", /must be one of "basicAuth"/],
    ["security.providers: [{ name: a }]", /needs a type/],
    ["security.rules: [{ path: / }]", /security.providers/],
  ]) {
    await assert.rejects(configuredServer(await load(yaml(`server:\n  ${text}`))), message);
  }
});

test("a refused secret is not quoted, and the code's own mistake stays the code's", async () => {
  const secret = await load(yaml("server.http1.sendContinue: hunter2", { secret: true }));
  await assert.rejects(
    configuredServer(secret),
    (error) => /sendContinue/.test(error) && !/hunter2/.test(error),
  );
  await assert.rejects(configuredServer(await load(yaml("server.port: 0")), { host: 1 }), {
    code: "ERR_INVALID_OPTION",
  });
  await assert.rejects(configuredServer({ port: 1 }), /await loadConfig/);
});

test("other programs' variables are ignored, and a near miss is not", async (t) => {
  const foreign = {
    SERVER_SOFTWARE: "x",
    SERVER_NAME: "x",
    SERVER_SERVICE_PORT: "1",
    SERVER_PORT_80_TCP: "tcp://x",
  };
  assert.match((await start(t, [env(foreign)])).url, /^http:\/\/127.0.0.1/);
  await assert.rejects(
    start(t, [env({ SERVER_PROT: "80" })]),
    /SERVER_PROT\) is unknown. Did you mean "port"/,
  );
  await assert.rejects(start(t, [env({ SERVER_LIMITS_MAX_BODY_BYTE: "1" })]), /Did you mean "maxBodyBytes"/);
});
