import assert from "node:assert/strict";
import { createServer as createHttp } from "node:http";
import { createServer as createHttps } from "node:https";
import { connect } from "node:net";
import { test } from "node:test";
import { Router } from "martlet";
import { createAgent } from "martlet/client";
import { http2 } from "martlet/http2";
import { connectWebSocket } from "martlet/websocket";
import { WebSocketServer } from "ws";
import { forwardProxyRule } from "#internal/client/forward-proxy/choice.js";
import { createAuthority } from "../support/certificates.js";
import { deferred, serve } from "../support/serve.js";
import { agentFor, answering, listening, mirror, nodeHttp1, scripted } from "../support/upstreams.js";
import { clientOf, serveEcho } from "./grpc-support.js";

const authority = await createAuthority();
const tls = { ca: authority.cert };

/** A proxy that takes every name for the loopback address. `asked` has what it was asked for. */
async function startProxy(t, own) {
  const server = own === undefined ? createHttp() : createHttps(own);
  server.asked = [];
  server.on("connect", (req, socket) => {
    server.asked.push([req.url, req.headers["proxy-authorization"]]);
    const onward = connect(req.url.split(":")[1], "127.0.0.1", () => {
      socket.write("HTTP/1.1 200 Established\r\nContent-Length: 5\r\n\r\n");
      socket.pipe(onward).pipe(socket);
    });
    for (const end of [socket, onward])
      end.on("error", () => {}).on("close", () => socket.destroy() && onward.destroy());
  });
  return listening(t, server, { scheme: own === undefined ? "http" : "https" });
}

async function secureServer(t, names) {
  const router = new Router().get("/", (req, res) =>
    res.json([req.authority, req.headers.has("proxy-authorization")]),
  );
  return serve(t, { router, protocols: [http2()], tls: await authority.issueServer(names) });
}

test("requests go through one tunnel, with or without TLS to the proxy, which alone gets its credentials", async (t) => {
  const { port } = await secureServer(t, ["far.test"]);
  for (const own of [undefined, await authority.issueServer()]) {
    const proxy = await startProxy(t, own);
    const agent = agentFor(t, { tls, forwardProxy: proxy.url.replace("//", "//a:b%40@") });
    for (let i = 0; i < 2; i++) {
      const res = await agent.request(`https://far.test:${port}/`);
      assert.deepEqual([res.version, await res.body.json()], ["2", [`far.test:${port}`, false]]);
    }
    assert.deepEqual(proxy.asked, [[`far.test:${port}`, `Basic ${btoa("a:b@")}`]]);
  }
  const [proxy, plain] = [await startProxy(t), await nodeHttp1(t, mirror)];
  assert.equal((await agentFor(t, { forwardProxy: proxy.url }).request(plain.url)).status, 200);
  assert.equal(proxy.asked.length, 1);
});

test("the certificate must name the server, and naming the proxy is not enough", async (t) => {
  const { port } = await secureServer(t, ["localhost"]);
  const agent = agentFor(t, { tls, forwardProxy: `http://localhost:${(await startProxy(t)).port}` });
  for (const host of ["far.test", "127.0.0.1"]) {
    await assert.rejects(
      agent.request(`https://${host}:${port}/`),
      ({ cause }) => cause.code === "ERR_TLS_CERT_ALTNAME_INVALID",
    );
  }
});

test("a proxy's refusal or silence is an error and never a response", async (t) => {
  const refusing = await answering(t, "HTTP/1.1 407 Who\r\nContent-Length: 0\r\n\r\n");
  const request = (url) =>
    agentFor(t, { forwardProxy: url, timeouts: { connectMs: 300 } }).request("https://far.test/");
  const error = await request(refusing.url.replace("//", "//a:secret@")).catch((thrown) => thrown);
  assert.deepEqual(
    [error.code, error.cause.code, error.mayHaveBeenProcessed],
    ["ERR_CONNECT_FAILED", "ERR_FORWARD_PROXY", false],
  );
  assert.ok(error.message.includes("407") && !error.message.includes("secret"));
  await assert.rejects(request((await scripted(t, () => {})).url), { code: "ERR_CONNECT_TIMEOUT" });
});

test("the WebSocket and gRPC clients take the same option", async (t) => {
  const proxy = await startProxy(t);
  const server = await nodeHttp1(t);
  new WebSocketServer({ server }).on("connection", (socket) => socket.close(4000));
  const closed = deferred();
  await connectWebSocket(
    `ws://far.test:${server.port}`,
    { onClose: (_, code) => closed.resolve(code) },
    { forwardProxy: proxy.url },
  );
  assert.equal(await closed, 4000);
  const { port } = await serveEcho(t, {}, { tls: await authority.issueServer(["far.test"]) });
  const client = clientOf(t, `far.test:${port}`, { tls, forwardProxy: proxy.url });
  assert.deepEqual([(await client.say({ text: "a" })).text, proxy.asked.length], ["a", 2]);
});

test("the environment is read only on request, and NO_PROXY exempts domains, ports and ranges", async (t) => {
  const original = process.env;
  t.after(() => Object.assign(process, { env: original }));
  const NO_PROXY = "a.test, .b.test *.c.test,d.test:8443,10.0.0.0/8,::1,[fe80::1]:443,192.168.0.1";
  const proxy = await startProxy(t);
  process.env = {
    HTTPS_PROXY: "secure.test:1",
    http_proxy: proxy.url,
    HTTP_PROXY: "http://other.test",
    NO_PROXY,
  };
  const choose = forwardProxyRule("environment", "forwardProxy");
  assert.deepEqual(
    [choose("x.test", 443, true).origin, choose("x.test", 80, false).origin],
    ["http://secure.test:1", proxy.url],
  );
  for (const host of [
    "a.test",
    "X.A.test.",
    "b.test",
    "x.c.test",
    "10.1.2.3",
    "::1",
    "fe80::1",
    "192.168.0.1",
  ]) {
    assert.equal(choose(host, 443, true), undefined, host);
  }
  for (const host of ["xa.test", "a.test.x", "d.test", "11.0.0.1", "192.168.0.10"])
    assert.ok(choose(host, 443, true), host);
  assert.equal(choose("d.test", 8443, true), undefined);
  await agentFor(t).request((await nodeHttp1(t, mirror)).url);
  assert.deepEqual(proxy.asked, []);
  process.env = { HTTPS_PROXY: "socks5://a:secret@b.test" };
  assert.throws(
    () => createAgent({ forwardProxy: "environment" }),
    ({ message }) => /HTTPS_PROXY/.test(message) && !/secret/.test(message),
  );
  assert.throws(() => createAgent({ forwardProxy: "" }), { code: "ERR_INVALID_OPTION" });
});
