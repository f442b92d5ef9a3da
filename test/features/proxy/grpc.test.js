// grpc-js on both sides of the proxy.
import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { credentials, loadPackageDefinition, Metadata, status } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { Router } from "martlet";
import { http2 } from "martlet/http2";
import { proxy } from "martlet/proxy";
import { ECHO_HEADER, ECHO_TRAILER, startGrpcJs } from "../../client/grpc-js-server.js";
import { deferred, serve } from "../../support/serve.js";
import { nodeHttp2 } from "../../support/upstreams.js";

const proto = fileURLToPath(new URL("../../grpc/proto/grpc/testing/test.proto", import.meta.url));
const { TestService } = loadPackageDefinition(loadSync(proto, { defaults: true })).grpc.testing;
const payload = (size) => ({ payload: { body: Buffer.alloc(size) } });
const sizes = (...list) => ({ responseParameters: list.map((size) => ({ size })) });

async function through(t, port) {
  const handler = proxy(`http://127.0.0.1:${port}`, { timeouts: { headMs: 1, stallMs: 1 } });
  const server = await serve(t, {
    router: new Router().any("/*", handler),
    protocols: [http2()],
    timeouts: { stallMs: 100 },
  });
  const client = new TestService(`127.0.0.1:${server.port}`, credentials.createInsecure(), {
    "grpc.enable_http_proxy": 0,
  });
  t.after(() => client.close());
  return client;
}

async function setUp(t) {
  const upstream = await startGrpcJs();
  t.after(() => upstream.forceShutdown());
  return Object.assign(await through(t, upstream.port), { upstream });
}

test("all four kinds of call pass, with their metadata and unannounced trailers", async (t) => {
  const client = await setUp(t);
  const metadata = new Metadata();
  metadata.set(ECHO_HEADER, "a");
  metadata.set(ECHO_TRAILER, Buffer.from([1, 2]));
  const unary = deferred();
  const call = client.unaryCall({ responseSize: 300_000, ...payload(200_000) }, metadata, (_, reply) =>
    unary.resolve(reply),
  );
  const [[initial], [final]] = await Promise.all([once(call, "metadata"), once(call, "status")]);
  assert.deepEqual(
    [initial.get(ECHO_HEADER), final.metadata.get(ECHO_TRAILER)],
    [["a"], [Buffer.from([1, 2])]],
  );
  assert.equal((await unary).payload.body.length, 300_000);

  const replies = await client.streamingOutputCall(sizes(1, 70_000, 3)).toArray();
  assert.deepEqual(
    replies.map((reply) => reply.payload.body.length),
    [1, 70_000, 3],
  );

  const total = deferred();
  const upload = client.streamingInputCall((error, reply) =>
    total.resolve(error ?? reply.aggregatedPayloadSize),
  );
  for (const size of [5, 100_000]) upload.write(payload(size));
  upload.end();
  assert.equal(await total, 100_005);
});

test("a bidirectional stream rests for longer than every timeout, before its head and after", async (t) => {
  const client = await setUp(t);
  const [chat, upload] = [client.fullDuplexCall(), deferred()];
  const quiet = client.streamingInputCall((error) => upload.resolve(error));
  for (const size of [1, 2]) {
    chat.write(sizes(size));
    assert.equal((await once(chat, "data"))[0].payload.body.length, size);
    if (size === 1) await delay(500);
  }
  chat.end();
  quiet.end();
  assert.deepEqual([(await once(chat, "status"))[0].code, await upload], [status.OK, null]);
});

test("an error in trailers, a Trailers-Only reply and a dead upstream each have their status", async (t) => {
  const client = await setUp(t);
  const call = (name, request) => promisify(client[name]).call(client, request);
  const responseStatus = { code: status.NOT_FOUND, message: "gone" };
  await assert.rejects(call("unaryCall", { responseStatus }), { code: status.NOT_FOUND, details: "gone" });
  await assert.rejects(call("unimplementedCall", {}), {
    code: status.UNIMPLEMENTED,
    details: /does not implement/,
  });
  client.upstream.forceShutdown();
  await assert.rejects(call("emptyCall", {}), { code: status.UNAVAILABLE });
});

test("te and the deadline reach the upstream, and so does a cancellation", async (t) => {
  const arrived = deferred();
  const upstream = await nodeHttp2(t, (req, res) =>
    arrived.resolve({ headers: req.headers, closed: once(res, "close") }),
  );
  const call = (await through(t, upstream.port))
    .fullDuplexCall({ deadline: Date.now() + 60_000 })
    .on("error", () => {});
  const { headers, closed } = await arrived;
  assert.deepEqual([headers.te, "grpc-timeout" in headers], ["trailers", true]);
  call.cancel();
  await closed;
});
