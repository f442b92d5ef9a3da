import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { Router } from "martlet";
import { bench } from "martlet/bench";
import { Code, GrpcError, grpc } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { webSocket } from "martlet/websocket";
import { EchoService } from "../../examples/gen/demo/echo_pb.js";
import { commandsOn } from "../../examples/kv/commands.js";
import { resp } from "../../examples/kv/resp.js";
import { createAuthority } from "../support/certificates.js";
import { FLAG, frame } from "../support/frames.js";
import { output, scratchFolder } from "../support/processes.js";
import { serve } from "../support/serve.js";
import { forEachUpstream, goAway, nodeHttp1, scripted, scriptedHttp2 } from "../support/upstreams.js";

const brief = { seconds: 0.03, warmupSeconds: 0, connections: 2, depth: 3, timeoutMs: 60_000 };
const causesOf = ({ errors }) => Object.keys(errors);

forEachUpstream((upstream, options, version) => {
  test("every request that the server has answered is counted", async (t) => {
    const seen = [];
    const server = await upstream(t, async (req, res) => {
      seen.push(`${req.method} ${req.url} ${req.headers["x-a"]} ${await req.toArray()}`);
      res.end("hello");
    });
    const requests = [{ path: "/a" }, { path: "//b", method: "PUT", body: "two" }];
    const own = { requests, headers: { "x-a": "1" }, body: "one", expectBody: "hello" };
    const result = await bench(server.url, { ...brief, ...options, ...own });
    assert.deepEqual([result.protocol, result.passed], [`HTTP/${version}`, true]);
    assert.deepEqual([result.statuses, server.sockets.length], [{ 200: seen.length }, 2]);
    assert.deepEqual([...new Set(seen)].sort(), ["POST /a 1 one", "PUT //b 1 two"]);
  });

  test("a wrong status or body fails", async (t) => {
    const { url } = await upstream(t, (req, res) => res.writeHead(Number(req.url.slice(1))).end("hello"));
    const run = (status, own) => bench(`${url}/${status}`, { ...brief, ...options, ...own });
    const broken = await run(503);
    assert.deepEqual([broken.perSecond, broken.errors], [0, { "Status 503": broken.statuses[503] }]);
    assert.deepEqual(causesOf(await run(404, { expectStatus: 404 })), []);
    assert.deepEqual(causesOf(await run(200, { expectStatus: 201 })), ["Status 200"]);
    for (const expectBody of ["hell", "hello!", "jello"])
      assert.deepEqual(causesOf(await run(200, { expectBody })), ["The body is not the expected one"]);
  });
});

test("requests move on to a new connection after Connection: close from either side", async (t) => {
  const server = await nodeHttp1(t, (req, res) =>
    res.writeHead(200, req.url === "/close" ? { connection: "close" } : {}).end(),
  );
  for (const [path, headers] of [["/close"], ["/", { Connection: "close" }]]) {
    const before = server.sockets.length;
    const { errors, succeeded } = await bench(server.url + path, { ...brief, headers });
    assert.deepEqual([errors, succeeded], [{}, server.sockets.length - before]);
  }
});

test("a request that a GOAWAY has left out moves to a new connection", async (t) => {
  const STATUS_200 = Buffer.of(0x88);
  const server = await scriptedHttp2(t, async (peer, index) => {
    const answer = (stream) =>
      peer.send(frame("HEADERS", FLAG.endHeaders | FLAG.endStream, stream, STATUS_200));
    while (index > 0) answer(await peer.request());
    const [first] = [await peer.request(), await peer.request()];
    peer.send(goAway(first));
    answer(first);
  });
  const result = await bench(server.url, { ...brief, connections: 1, depth: 2, http2: "always" });
  assert.deepEqual([result.errors, result.succeeded >= 2, server.sockets.length], [{}, true, 2]);
});

test("a server that hangs up is reported by cause, and one that refuses at once", async (t) => {
  const server = await scripted(t, async (peer) => {
    await peer.head();
    peer.socket.end();
  });
  const result = await bench(server.url, brief);
  assert.deepEqual(causesOf(result), ["The connection closed before the response was complete"]);
  server.kill();
  await assert.rejects(bench(server.url.replace("//", "//ada:secret@")), {
    message: `Cannot use ${server.url}/: connect ECONNREFUSED 127.0.0.1:${server.port}`,
  });
});

test("a Unix socket can stand for the URL's host", async (t) => {
  const path = join(await scratchFolder(t), "socket");
  await nodeHttp1(t, (_req, res) => res.end(), { path });
  assert.ok((await bench("http://localhost/", { ...brief, socketPath: path })).passed);
});

function everyProtocol(t, { reflection = true, ...options } = {}) {
  const services = grpc({ reflection }).add(EchoService, {
    say({ text }, call) {
      if (text === "fail") throw new GrpcError(Code.NOT_FOUND, `no ${call.metadata.get("x-a")}`);
      return { text };
    },
    *repeat({ count }) {
      for (let index = 1; index <= count; index++) yield { index };
    },
    async collect(requests) {
      let text = "";
      for await (const request of requests) text += request.text;
      return { text };
    },
  });
  const router = new Router()
    .get("/", (_req, res) => res.send("hello"))
    .get("/echo", webSocket({ onMessage: (socket, data) => socket.send(data) }))
    .get("/kind", webSocket({ onMessage: (socket, data) => socket.send(typeof data) }))
    .get("/leave", webSocket({ onMessage: (socket) => socket.close(1008, "enough") }))
    .use(services);
  return serve(t, { router, protocols: [http2()], ...options });
}

test("each protocol runs over TLS, whose certificate is checked", async (t) => {
  const authority = await createAuthority();
  const { port } = await everyProtocol(t, { tls: await authority.issueServer() });
  for (const [url, protocol, options] of [
    [`https://127.0.0.1:${port}/`, "HTTP/2"],
    [`https://127.0.0.1:${port}/`, "HTTP/1.1", { http2: "never" }],
    [`wss://127.0.0.1:${port}/echo`, "WebSocket"],
    [`grpcs://127.0.0.1:${port}/demo.EchoService/Say`, "gRPC"],
  ]) {
    const result = await bench(url, { ...brief, ...options, tls: { ca: authority.cert } });
    assert.deepEqual([result.protocol, result.passed], [protocol, true]);
    await assert.rejects(bench(url, { ...brief, ...options }), /certificate/);
  }
});

test("a WebSocket must echo, or give the expected message", async (t) => {
  const { port } = await everyProtocol(t);
  const run = async (path, own) =>
    causesOf(await bench(`ws://127.0.0.1:${port}${path}`, { ...brief, ...own }));
  assert.deepEqual(await run("/echo", { body: Buffer.of(255, 0) }), []);
  assert.deepEqual(await run("/kind"), ["The message is no echo"]);
  assert.deepEqual(await run("/kind", { expectBody: "string" }), []);
  assert.deepEqual(await run("/leave"), ["The WebSocket closed with 1008 enough"]);
  await assert.rejects(run("/"), /status 200/);
  await assert.rejects(run("/echo", { method: "PUT" }), /"method" applies only to http/);
});

test("gRPC methods are found by reflection, and take JSON", async (t) => {
  const { port } = await everyProtocol(t);
  const run = async (method, body, expectBody) => {
    const options = { ...brief, headers: { "x-a": "bird" }, body, expectBody };
    return causesOf(await bench(`grpc://127.0.0.1:${port}/demo.${method}`, options));
  };
  const wrong = ["The response is not the expected one"];
  assert.deepEqual(await run("EchoService/Say", '{"text":"é"}', '{"text":"é"}'), []);
  assert.deepEqual(await run("EchoService/Say", '{"text":"a"}', '{"text":"b"}'), wrong);
  assert.deepEqual(await run("EchoService/Say", '{"text":"fail"}'), ["NOT_FOUND: no bird"]);
  assert.deepEqual(await run("EchoService/Repeat", '{"count":2}', '[{"index":1},{"index":2}]'), []);
  assert.deepEqual(await run("EchoService/Repeat", '{"count":1}', '[{"index":1},{"index":2}]'), wrong);
  assert.deepEqual(await run("EchoService/Collect", '[{"text":"a"},{"text":"b"}]', '{"text":"ab"}'), []);
  await assert.rejects(run("EchoService/Sing"), /has no method Sing, only Say, Repeat/);
  await assert.rejects(run("Choir/Sing"), /does not know the service demo.Choir/);
  await assert.rejects(run("EchoService/Say", '{"txt":1}'), /The JSON is no demo.EchoRequest.*"txt"/);
  const bare = await everyProtocol(t, { reflection: false });
  await assert.rejects(bench(`grpc://127.0.0.1:${bare.port}/demo.EchoService/Say`), /has no gRPC reflection/);
});

test("the example's driver measures a RESP server", async (t) => {
  const store = new Map();
  const { port } = await serve(t, { protocols: [resp(commandsOn(store))] });
  const example = fileURLToPath(new URL("../../examples/kv/bench.js", import.meta.url));
  assert.match(await output(process.execPath, [example, `${port}`, "0.05"]), /^[1-9]\d* SET per second/);
  assert.equal(`${store.get("bench")}`, "martlet");
});
