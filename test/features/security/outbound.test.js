import assert from "node:assert/strict";
import { test } from "node:test";
import { Router } from "martlet";
import { createChannel, createClient, grpc } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { bearerJwt, outboundCredentials, PRINCIPAL, security, signJwt } from "martlet/security";
import { EchoService } from "../../../examples/gen/demo/echo_pb.js";
import { serve } from "../../support/serve.js";
import { keyPair } from "./callers.js";

test("only listed hosts get credentials", async () => {
  const { headersFor } = outboundCredentials([
    { hosts: ["Orders.example:443", "[::1]"], basic: { username: "a", password: "b" } },
    { hosts: "*.svc.example", bearer: "token\n" },
    { hosts: "plain.example", bearer: (caller) => caller?.name, allowCleartext: true },
  ]);
  const header = async (url, caller) => (await headersFor(url, caller)).authorization;
  assert.equal(await header("https://orders.example/a"), "Basic YTpi");
  assert.equal(await header("http://[::1]:9"), "Basic YTpi");
  assert.equal(await header(new URL("wss://a.b.svc.example:9")), "Bearer token");
  assert.equal(await header("http://plain.example", { name: "ada" }), "Bearer ada");
  assert.equal(await header("http://plain.example"), undefined);
  const others = [
    "orders.example:8443",
    "orders.example.other.example",
    "orders.example@other.example",
    "svc.example",
    "xsvc.example",
  ];
  for (const other of others) assert.deepEqual(await headersFor(`https://${other}`), {});
  await assert.rejects(headersFor("http://a.svc.example"), { code: "ERR_CLEARTEXT_CREDENTIALS" });
  await assert.rejects(headersFor("orders.example:443"), /whole URL/);
  await assert.rejects(header("http://plain.example", { name: "a\r\nb: c" }), { code: "ERR_INVALID_HEADER" });
});

test("a target names hosts and one kind of credentials", () => {
  const withTarget = (target) => () => outboundCredentials([{ hosts: "a.example", ...target }]);
  for (const hosts of ["*", "https://a.example", "a.*.example"])
    assert.throws(withTarget({ hosts, bearer: "t" }), /not a host/);
  assert.throws(withTarget({}), /exactly one of/);
  assert.throws(withTarget({ bearer: "t", forwardToken: true }), /exactly one of/);
  assert.throws(withTarget({ basic: "a:b" }), /must be { username, password }$/);
  assert.throws(withTarget({ basic: { username: "a:", password: "b" } }), /colon/);
});

test("fetch adds the credentials, and a redirect does not take them elsewhere", async (t) => {
  const show = async (req, res) => res.send(`${req.headers.get("authorization")} ${await req.body.text()}`);
  const other = await serve(t, { router: new Router().any("/", show) });
  const router = new Router()
    .any("/", show)
    .get("/away", (_req, res) => res.status(302).header("location", other.url).end());
  const listed = await serve(t, { router });
  const { fetch } = outboundCredentials([{ hosts: `127.0.0.1:${listed.port}`, bearer: "t" }]);
  const text = async (...args) => (await fetch(...args)).text();
  assert.equal(await text(listed.url, { method: "POST", body: "a" }), "Bearer t a");
  assert.equal(await text(new Request(listed.url, { headers: { authorization: "Own" } })), "Own ");
  assert.equal(await text(other.url), "undefined ");
  assert.equal(await text(`${listed.url}/away`), "undefined ");
});

test("the caller's token travels on, from HTTP to gRPC", async (t) => {
  const { jwk, publicJwk } = keyPair();
  const credentials = outboundCredentials([{ hosts: "127.0.0.1", forwardToken: true }]);
  const router = new Router()
    .use(grpc().add(EchoService, { say: (_request, call) => ({ text: call.context.get(PRINCIPAL).name }) }))
    .get("/", async (req, res) => {
      const metadata = await credentials.headersFor(url, req.context.get(PRINCIPAL));
      res.send((await createClient(EchoService, channel).say({}, { metadata })).text);
    });
  const features = [security({ providers: [bearerJwt({ jwk: publicJwk })], rules: [{ path: "/*" }] })];
  const { url } = await serve(t, { router, features, protocols: [http2()] });
  const channel = createChannel(url);
  t.after(() => channel.close());
  const caller = { token: await signJwt({ sub: "ada" }, { jwk }) };
  assert.equal(await (await credentials.fetch(url, { caller })).text(), "ada");
  assert.equal((await credentials.fetch(url)).status, 401);
});
