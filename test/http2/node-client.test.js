import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect, constants } from "node:http2";
import { buffer, text } from "node:stream/consumers";
import { test } from "node:test";
import { Router } from "martlet";
import { createAuthority } from "../support/certificates.js";
import { effort } from "../support/effort.js";
import { serveHttp2 } from "../support/frame-client.js";
import { deferred } from "../support/serve.js";

const digest = (bytes) => createHash("sha256").update(bytes).digest("hex");

const router = new Router()
  .get("/", (req, res) => res.json({ version: req.version, alpn: req.connection.tls?.alpn }))
  .post("/echo", (req, res) => res.stream(req.body))
  .post("/early", (_req, res) => res.status(401).send("early"))
  .post("/hold", (req, res) => {
    res.sendHead();
    return once(req.signal, "abort");
  });

async function sessionWith(t, options, clientOptions) {
  const server = await serveHttp2(t, options?.router ?? router, options);
  const session = connect(server.url, clientOptions);
  t.after(() => session.destroy());
  await once(session, "remoteSettings");
  return { server, session };
}

const post = (session, path) => session.request({ ":method": "POST", ":path": path });

test("ALPN chooses HTTP/2 over TLS", async (t) => {
  const authority = await createAuthority();
  const { session } = await sessionWith(t, { tls: await authority.issueServer() }, { ca: authority.cert });
  assert.deepEqual(JSON.parse(await text(session.request())), { version: "2", alpn: "h2" });
});

test("the same port still serves HTTP/1.1", async (t) => {
  const { server } = await sessionWith(t);
  assert.deepEqual(await (await fetch(server.url)).json(), { version: "1.1" });
});

test("several large bodies are echoed intact at the same time", async (t) => {
  const { session } = await sessionWith(t, {}, { maxSessionMemory: 100 });
  const bodies = Array.from({ length: 4 }, () => randomBytes(3_000_000));
  const echoes = await Promise.all(bodies.map((body) => buffer(post(session, "/echo").end(body))));
  assert.deepEqual(echoes.map(digest), bodies.map(digest));
});

test("uploads that are read one after another all complete, the last first", async (t) => {
  const turns = Array.from({ length: 51 }, deferred);
  const inTurn = new Router().post("/{turn}", async (req, res) => {
    const turn = Number(req.params.turn);
    await turns[turn];
    res.send(String((await req.body.bytes()).length));
    turns[turn + 1].resolve();
  });
  const { session } = await sessionWith(
    t,
    { router: inTurn, http2: { maxQueuedBytes: 0 } },
    { maxSessionMemory: 50 },
  );
  const body = Buffer.alloc(200_000);
  const answers = Array.from({ length: 50 }, (_, index) => text(post(session, `/${49 - index}`).end(body)));
  turns[0].resolve();
  assert.deepEqual(await Promise.all(answers), Array(50).fill(String(body.length)));
});

test("thousands of streams, some reset or answered early, give back their slots and the window", async (t) => {
  const options = { maxConcurrentStreams: 20, maxQueuedBytes: 0, connectionWindowBytes: 65_535 };
  const { session, server } = await sessionWith(t, { http2: options });
  const piece = "x".repeat(1000);
  const kinds = [
    async () => assert.equal(await text(post(session, "/echo").end(piece)), piece),
    async () => {
      const stream = post(session, "/early");
      let body = "";
      stream.on("data", (chunk) => (body += chunk)).write(piece);
      await once(stream, "close");
      assert.deepEqual([body, stream.rstCode], ["early", constants.NGHTTP2_NO_ERROR]);
    },
    async () => {
      const stream = post(session, "/hold");
      stream.write(piece);
      await once(stream, "response");
      stream.resume().close(constants.NGHTTP2_CANCEL);
      await once(stream, "close");
    },
  ];
  const worker = async (_, first) => {
    for (let turn = 0; turn < effort(500); turn++) await kinds[(first + turn) % kinds.length]();
  };
  await Promise.all(Array.from({ length: 8 }, worker));
  assert.deepEqual(server.log.entries, []);
});

test("no request that was sent before the client heard of stop() is lost", async (t) => {
  const { session, server } = await sessionWith(t);
  const stopped = server.stop();
  const answers = await Promise.all(
    Array.from({ length: 50 }, (_, n) => text(post(session, "/echo").end(`${n}`))),
  );
  assert.deepEqual(
    answers,
    Array.from({ length: 50 }, (_, n) => `${n}`),
  );
  await stopped;
});
