// What the owner of a request promises: a context of its own, an answer to every throw, and one release.
import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { channel, subscribe, unsubscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { connect } from "node:http2";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import fc from "fast-check";
import { createServer, Router } from "martlet";
import { createChannel, createClient, grpc } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { Exchange, HeaderList } from "martlet/spi";
import { request } from "martlet/testing";
import { webSocket } from "martlet/websocket";
import { WebSocket } from "ws";
import { EchoService } from "../../examples/gen/demo/echo_pb.js";
import { effort } from "../support/effort.js";
import { head } from "../support/http1-wire.js";
import { RawClient } from "../support/raw-client.js";
import { deferred, recordingLogger, serve } from "../support/serve.js";
import { forEachVersion } from "../support/versions.js";

const storage = new AsyncLocalStorage();
const user = () => storage.getStore() ?? "nobody";

const SIGN_INS = {
  run: (name, next) => storage.run(name, next),
  enterWith(name, next) {
    storage.enterWith(name);
    return next();
  },
};

const signIn = (how) => (req, _res, next) =>
  req.headers.has("x-user") ? SIGN_INS[how](req.headers.get("x-user"), next) : next();

function observe(t, name, listener) {
  subscribe(`martlet.request.${name}`, listener);
  t.after(() => unsubscribe(`martlet.request.${name}`, listener));
}

function throwing() {
  throw new Error("thrown on purpose");
}

for (const how of Object.keys(SIGN_INS)) {
  test(`a request that is pipelined behind one with ${how} has no store`, async (t) => {
    const router = new Router()
      .filter(signIn(how))
      .get("/sync", (_req, res) => res.send(user()))
      .get("/async", async (_req, res) => res.send(await nextTurn().then(user)));
    const client = await RawClient.open(t, await serve(t, { router }));
    for (const path of ["/sync", "/async"]) {
      client.send(head(`GET ${path}`, "x-user: alice") + head(`GET ${path}`));
      assert.deepEqual([(await client.response()).body, (await client.response()).body], ["alice", "nobody"]);
    }
  });

  test(`a connection that goes on because of a write or flush of a request with ${how} has no store`, async (t) => {
    const waiting = [];
    let isWaiting = deferred();
    const router = new Router()
      .filter(signIn(how))
      .get("/wait", (_req, res) => waiting.push(res) && isWaiting.resolve())
      .get("/who", (_req, res) => res.send(user()))
      .get("/release", async (req, res) => {
        await nextTurn();
        // Alice writes first, so the flush of both connections is scheduled from her context.
        res.write("released");
        waiting.pop().send("x".repeat(Number(req.query.first("bytes"))));
        res.end();
      });
    const server = await serve(t, { router });
    const [alice, stranger] = [await RawClient.open(t, server), await RawClient.open(t, server)];
    // The stranger's next request is held up by the answer, and by the larger one until that has left too.
    for (const bytes of [1, 100_000, 4_000_000]) {
      stranger.send(head("GET /wait") + head("GET /who"));
      await isWaiting;
      isWaiting = deferred();
      alice.send(head(`GET /release?bytes=${bytes}`, "x-user: alice"));
      await Promise.all([alice.response(), stranger.response()]);
      assert.equal((await stranger.response()).body, "nobody");
    }
  });

  test(`the logger and onFinish see what a gRPC interceptor set with ${how}, and the next call does not`, async (t) => {
    const seen = [];
    const services = grpc()
      .intercept(({ text }, call, next) => {
        call.onFinish(() => seen.push(user()));
        return text === "" ? next() : SIGN_INS[how](text, next);
      })
      .add(EchoService, { say: throwing });
    const logger = { ...recordingLogger(), error: () => seen.push(user()) };
    const server = await serve(t, { router: new Router().use(services), protocols: [http2()], logger });
    const calls = createChannel(`127.0.0.1:${server.port}`);
    t.after(() => calls.close());
    for (const text of ["alice", ""]) await assert.rejects(createClient(EchoService, calls).say({ text }));
    assert.deepEqual(seen, ["alice", "alice", "nobody", "nobody"]);
  });
}

forEachVersion((start) => {
  test("the error handler, the logger and onFinish see the store of a handler that throws", async (t) => {
    const seen = [];
    const router = new Router()
      .filter((_req, res, next) => res.onFinish(() => seen.push(user())) && next())
      .filter(signIn("run"))
      .get("/", throwing)
      .error(Error, (error) => {
        seen.push(user());
        throw error;
      });
    const logger = { ...recordingLogger(), error: () => seen.push(user()) };
    const { send } = await start(t, router, { logger });
    assert.equal((await send("/", { headers: { "x-user": "alice" } })).status, 500);
    assert.deepEqual(seen, ["alice", "alice", "alice"]);
  });

  test("a response that another request sends calls its listeners in its own context", async (t) => {
    const [parked, seen] = [deferred(), []];
    const note = () => void seen.push(user());
    const router = new Router()
      .filter(signIn("run"))
      .get("/wait", (_req, res) => parked.resolve(res.onHead(note).filterBody(note).onFinish(note)))
      .get("/wake", async (_req, res) => {
        (await parked).send();
        res.send(user());
      });
    const { send } = await start(t, router);
    const waiting = send("/wait", { headers: { "x-user": "alice" } });
    assert.equal((await send("/wake", { headers: { "x-user": "bob" } })).text, "bob");
    await waiting;
    assert.deepEqual(seen, ["alice", "alice", "alice"]);
  });

  test("a fallback's predicate that throws is a 500 and gives its place back, also under a lazy mount", async (t) => {
    const router = new Router()
      .use("/eager", new Router().fallback(throwing, throwing))
      .use(
        "/async",
        new Router().fallback(
          async () => throwing(),
          (_req, res) => res.send(),
        ),
      )
      .use("/lazy", () => new Router().fallback(throwing, throwing));
    const { send, server } = await start(t, router, { limits: { maxConcurrentRequests: 1 } });
    for (const path of ["/eager/a", "/lazy/a", "/lazy/b", "/async/a"])
      assert.equal((await send(path)).status, 500);
    assert.equal(server.log.errors.length, 4);
  });

  test("a body receiver whose onError throws is a 500", async (t) => {
    const receiver = { onData: throwing, onEnd() {}, onError: throwing };
    const reading = deferred();
    const router = new Router().post("/", (req) => reading.resolve(req.body.receive(receiver).resume()));
    const { upload, response } = (await start(t, router)).open("/", { method: "POST" });
    upload.flushHeaders?.();
    await reading;
    upload.end("a");
    assert.equal((await response).status, 500);
  });
});

test("a request starts from the store that was active around start()", async (t) => {
  const router = new Router().get("/", (_req, res) => res.send(user()));
  const server = storage.run("created", () => createServer({ router }));
  assert.equal(await (await request(server, "/")).text(), "created");
  t.after(() => server.stop({ graceMs: 0 }));
  await storage.run("started", () => server.start());
  assert.equal(await (await fetch(server.url)).text(), "started");
});

test("pipelined async handlers do not count against each other", async (t) => {
  const router = new Router().get("/", async (_req, res) => res.send());
  const client = await RawClient.open(t, await serve(t, { router, limits: { maxConcurrentRequests: 1 } }));
  client.send(head("GET /").repeat(4));
  for (let i = 0; i < 4; i++) assert.equal((await client.response()).status, 200);
});

test("a listener-wide upgrade is counted, in the events and under the limit", async (t) => {
  const [entered, gate, statuses] = [deferred(), deferred(), []];
  const router = new Router().get("/", async (_req, res) => res.send(await (entered.resolve() ?? gate)));
  const upgraders = [{ token: "chat", upgrade: () => ({ connect: () => ({ onData() {} }) }) }];
  const server = await serve(t, { router, protocols: [{ upgraders }], limits: { maxConcurrentRequests: 1 } });
  server.on("responseSent", (_req, res) => statuses.push(res.statusCode));
  const [slow, client] = [await RawClient.open(t, server), await RawClient.open(t, server)];
  slow.send(head("GET /"));
  await entered;
  const offer = head("GET /", "Connection: upgrade", "Upgrade: chat");
  await client.send(offer).response();
  gate.resolve("");
  await slow.response();
  await client.send(offer).response();
  assert.deepEqual(statuses, [503, 200, 101]);
  assert.equal(server.statistics().default.requests, 3);
});

test("a WebSocket that a request closes does not see that request's store", async (t) => {
  const [opened, closed] = [deferred(), deferred()];
  const router = new Router()
    .get(
      "/",
      webSocket({ onOpen: (socket) => opened.resolve({ socket }), onClose: () => closed.resolve(user()) }),
    )
    .get("/kick", signIn("run"), async (_req, res) => res.send((await opened).socket.terminate()));
  const server = await serve(t, { router });
  await once(new WebSocket(server.url), "open");
  await fetch(`${server.url}/kick`, { headers: { "x-user": "alice" } });
  assert.equal(await closed, "nobody");
});

test("a store that is bound to the start channel lasts until the end event", async (t) => {
  const seen = [];
  const starts = channel("martlet.request.start");
  starts.bindStore(storage, ({ request }) => request.path);
  t.after(() => starts.unbindStore(storage));
  observe(t, "error", ({ error }) => seen.push([user(), error.message]));
  observe(t, "end", ({ response }) => seen.push([user(), response.statusCode]));
  const router = new Router().get("/ok", (_req, res) => res.send()).get("/bad", throwing);
  for (const path of ["/ok", "/bad"])
    await request(createServer({ router, logger: recordingLogger() }), path);
  assert.deepEqual(seen, [
    ["/ok", 200],
    ["/bad", "thrown on purpose"],
    ["/bad", 500],
  ]);
});

test("a subclass of Exchange may name its own members as it likes", () => {
  const written = [];
  class Own extends Exchange {
    writeHead({ status }) {
      written.push(status);
    }
    writeEnd(chunk) {
      written.push(chunk);
    }
  }
  for (const name of ["complete", "abort", "signal", "codecs", "drained", "supervisor", "bodyQueue"]) {
    Object.defineProperty(Own.prototype, name, { get: throwing, set: throwing });
  }
  const fields = {
    method: "GET",
    target: "/",
    pathAndQuery: "/",
    version: "1.1",
    headers: new HeaderList([]),
  };
  const router = new Router().get("/", (req, res) =>
    res.sendValue([req.signal.aborted, req.body.trailers.size]),
  );
  router.handle(new Own({ limits: {}, logger: recordingLogger() }, fields, false));
  assert.deepEqual(written, [200, "[false,0]"]);
});

const LIMIT = 4;
const plans = fc.array(
  fc.record({
    via: fc.constantFrom("http1 a", "http1 b", "http2", "grpc"),
    how: fc.constantFrom("none", "run", "enterWith"),
    waits: fc.integer({ min: 0, max: 3 }),
    outcome: fc.constantFrom("answer", "throw", "disconnect"),
  }),
  { minLength: 1, maxLength: 12 },
);

test("however requests interleave, each sees only its own store, and each is released once", async (t) => {
  t.after(() => storage.disable());
  let round;
  const planOf = (req) => round.plans[Number(req.headers.get("x-plan"))];
  const check = (req, where) => {
    const { how, name } = planOf(req);
    if (user() !== (how === "none" ? "nobody" : name)) round.faults.push(`${name} saw ${user()} in ${where}`);
  };
  /** Is sync unless the plan waits. */
  function work(req, finish) {
    const plan = planOf(req);
    const conclude = () => {
      check(req, "the handler");
      round.working--;
      return plan.outcome === "throw" ? throwing() : finish();
    };
    round.busiest = Math.max(round.busiest, ++round.working);
    req.signal.addEventListener("abort", () => check(req, "the signal"));
    if (plan.outcome === "disconnect") plan.leave();
    let wait;
    for (let i = 0; i < plan.waits; i++) wait = (wait ?? Promise.resolve()).then(() => nextTurn());
    return wait === undefined ? conclude() : wait.then(conclude);
  }
  const router = new Router()
    .filter((req, res, next) => {
      const { how, name } = planOf(req);
      if (user() !== "nobody") round.faults.push(`${name} began as ${user()}`);
      res.onFinish(() => check(req, "onFinish"));
      return how === "none" ? next() : SIGN_INS[how](name, next);
    })
    .get("/", (req, res) => work(req, () => res.send()))
    .use(grpc().add(EchoService, { say: (_message, call) => work(call.request, () => ({})) }));
  const server = await serve(t, { router, protocols: [http2()], limits: { maxConcurrentRequests: LIMIT } });
  observe(t, "start", ({ request }) => round.open.add(request));
  observe(t, "error", ({ request }) => check(request, "the error event"));
  observe(t, "end", ({ request }) => round.open.delete(request) || round.faults.push("released twice"));

  async function play(plans) {
    round = { plans, faults: [], open: new Set(), working: 0, busiest: 0 };
    const session = connect(server.url).on("error", () => {});
    const clients = {
      "http1 a": await RawClient.open(t, server),
      "http1 b": await RawClient.open(t, server),
    };
    const answers = plans.map((plan, i) => {
      plan.name = `user ${i}`;
      const client = clients[plan.via];
      if (client !== undefined) {
        plan.leave = () => client.socket.destroyed || client.socket.resetAndDestroy();
        const last = plans.findLastIndex(({ via }) => via === plan.via) === i;
        client.send(head("GET /", `x-plan: ${i}`, `connection: ${last ? "close" : "keep-alive"}`));
        return last && new Promise((resolve) => client.socket.on("close", resolve).on("end", resolve));
      }
      const call = {
        ":method": "POST",
        ":path": "/demo.EchoService/Say",
        "content-type": "application/grpc",
      };
      const stream = session.request({ ...(plan.via === "grpc" && call), "x-plan": i });
      if (plan.via === "grpc") stream.end(Buffer.alloc(5));
      plan.leave = () => stream.close(8);
      return new Promise((resolve) =>
        stream
          .on("error", () => {})
          .on("close", resolve)
          .resume(),
      );
    });
    await Promise.all(answers);
    session.destroy();
    for (const { socket } of Object.values(clients)) socket.destroy();
    while (round.open.size > 0 || server.statistics().default.openConnections > 0) await nextTurn();
    assert.deepEqual([round.faults, round.working], [[], 0]);
    assert.ok(round.busiest <= LIMIT);
  }
  await fc.assert(
    fc.asyncProperty(plans, (drawn) => play(structuredClone(drawn))),
    { seed: 16, numRuns: effort(60) },
  );

  // No place was lost: the limit can still be reached, by calls that did reach their handler.
  await play(
    Array.from({ length: LIMIT }, () => ({ via: "grpc", how: "run", waits: 50, outcome: "answer" })),
  );
  assert.equal(round.busiest, LIMIT);
});
