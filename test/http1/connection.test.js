import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { HttpError, Router } from "martlet";
import { effort } from "../support/effort.js";
import { head, settle, Wire } from "../support/http1-wire.js";
import { RawClient } from "../support/raw-client.js";
import { deferred, serve } from "../support/serve.js";

const KIB = "x".repeat(1024);
const post = (path, length, ...fields) => head(`POST ${path}`, `Content-Length: ${length}`, ...fields);

/** `/held` answers when `gate` resolves; `held` has its requests. */
function application() {
  const gate = deferred();
  const held = [];
  const router = new Router()
    .any("/held", async (req, res) => {
      held.push(req);
      await gate;
      res.send("held");
    })
    .get("/sync/{text}", (req, res) => res.send(req.params.text))
    .get("/async/{text}", async (req, res) => res.send(await req.params.text))
    .get("/large", (_req, res) => res.send(Buffer.alloc(300_000)))
    .post("/echo", async (req, res) => res.send(await req.body.text()))
    .post("/stream", (req, res) => res.sendHead().stream(req.body))
    .post("/deny", () => Promise.reject(new HttpError(401)));
  async function release() {
    gate.resolve();
    await settle();
  }
  return { router, held, release };
}

const connect = (options) => new Wire(application().router, options);

describe("pipelining", () => {
  test("three requests, the first of them slow, get three answers in order", async () => {
    const { router, release } = application();
    const wire = await new Wire(router).feed(
      `${head("GET /held")}${post("/echo", 1)}b${head("GET /sync/c")}`,
    );
    assert.equal(wire.text, "");
    await release();
    assert.deepEqual(wire.bodies, ["held", "b", "c"]);
  });

  for (const kind of ["sync", "async"]) {
    test(`the answers of ${kind} handlers to one read leave in one write`, async () => {
      const wire = await connect().feed(head(`GET /${kind}/a`).repeat(16));
      assert.deepEqual([wire.statuses.length, wire.writes.length], [16, 1]);
    });

    test(`thousands of requests to ${kind} handlers are answered in order`, async (t) => {
      const client = await RawClient.open(t, await serve(t, { router: application().router }));
      const numbers = Array.from({ length: effort(20_000) }, (_, i) => String(i));
      client.send(numbers.map((number) => head(`GET /${kind}/${number}`)).join("")).socket.end();
      assert.deepEqual((await client.rest()).match(/(?<=\r\n\r\n)\d+/g), numbers);
    });
  }

  test("the next handler does not run inside the call that ends a response", async () => {
    const events = [];
    const router = new Router().get("/{n}", async (req, res) => {
      events.push(`start ${req.params.n}`);
      res.send(await "");
      events.push(`end ${req.params.n}`);
    });
    await new Wire(router).feed(head("GET /1") + head("GET /2"));
    assert.deepEqual(events, ["start 1", "end 1", "start 2", "end 2"]);
  });

  test("reading pauses while too many requests wait, and goes on afterwards", async () => {
    const { router, release } = application();
    const wire = new Wire(router, { http1: { maxPipelinedBytes: 100 } });
    assert.equal((await wire.feed(head("GET /held"), head("GET /sync/a"))).isReading, true);
    assert.equal((await wire.feed(head("GET /sync/a").repeat(3))).isReading, false);
    await release();
    assert.deepEqual([wire.statuses.length, wire.isReading], [5, true]);
  });

  test("no further request is served while the client does not read", async () => {
    const wire = connect();
    wire.isPeerStuck = true;
    await wire.feed(head("GET /large").repeat(5));
    assert.ok(wire.bufferedBytes < 600_000);
    await wire.takeWrite();
    while (wire.statuses.length < 5) await settle();
    assert.equal(wire.closedBy, undefined);
  });

  test("turned off, requests in turn are served, and one sent ahead closes the connection", async () => {
    const request = head("GET /sync/a");
    const wire = await connect({ http1: { pipelining: false } }).feed(request, request + request);
    assert.deepEqual([wire.statuses, wire.closedBy], [[200, 200], "end"]);
    assert.match(wire.text, /connection: close\r\n\r\na$/);
  });

  test("turned off, an empty line behind a body is not taken for a request", async () => {
    const request = `${post("/echo", 1)}a\r\n`;
    const wire = await connect({ http1: { pipelining: false } }).feed(request, request);
    assert.deepEqual([wire.bodies, wire.closedBy], [["a", "a"], undefined]);
  });
});

describe("Expect: 100-continue", () => {
  const EXPECT = "Expect: 100-Continue";

  test("100 is sent when the handler first reads the body", async () => {
    const { router, held } = application();
    const wire = await new Wire(router).feed(post("/held", 2, EXPECT));
    assert.equal(wire.text, "");
    const text = held[0].body.text();
    await wire.feed("", "hi");
    assert.deepEqual([wire.text, await text], ["HTTP/1.1 100 Continue\r\n\r\n", "hi"]);
  });

  test("by option, 100 is sent at once", async () => {
    const wire = await connect({ http1: { sendContinue: "immediately" } }).feed(post("/held", 2, EXPECT));
    assert.deepEqual(wire.statuses, [100]);
  });

  test("100 comes before the head of a streamed response, which may yet read the body", async () => {
    const wire = await connect().feed(post("/stream", 2, EXPECT), "hi");
    assert.deepEqual([wire.statuses, wire.bodies[1]], [[100, 200], "2\r\nhi\r\n0\r\n\r\n"]);
  });

  for (const [what, request, status] of [
    ["a handler that refuses", post("/deny", 2, EXPECT), 401],
    ["a path without a route", post("/nowhere", 2, EXPECT), 404],
    ["a body too large to be read whole", post("/echo", 20_000_000, EXPECT), 413],
  ]) {
    test(`${what} gets no 100, and closes, since the body may or may not follow`, async () => {
      const wire = await connect().feed(request);
      assert.deepEqual([wire.statuses, wire.closedBy], [[status], "end"]);
      assert.match(wire.text, /connection: close/);
    });
  }

  for (const [what, ...pieces] of [
    ["has sent its body anyway", `${post("/echo", 2, EXPECT)}h`, "i"],
    ["has no body", post("/echo", 0, EXPECT)],
    ["speaks HTTP/1.0", `POST /echo HTTP/1.0\r\nContent-Length: 2\r\n${EXPECT}\r\n\r\n`, "hi"],
  ]) {
    test(`a client that ${what} gets no 100`, async () => {
      assert.deepEqual((await connect().feed(...pieces)).statuses, [200]);
    });
  }
});

describe("a body that nobody reads", () => {
  const limits = { maxDrainBytes: 2048 };

  test("is drained up to the limit, and the connection goes on", async () => {
    const wire = await connect({ limits }).feed(post("/deny", 2048), KIB, KIB + head("GET /sync/a"));
    assert.deepEqual([wire.statuses, wire.closedBy], [[401, 200], undefined]);
  });

  test("closes the connection if its length is past the limit, and the response says so", async () => {
    const wire = await connect({ limits }).feed(post("/deny", 2049), head("GET /sync/a"));
    assert.deepEqual([wire.statuses, wire.closedBy], [[401], "end"]);
    assert.match(wire.text, /connection: close/);
  });

  test("closes the connection when its chunks pass the limit", async () => {
    const chunk = `400\r\n${KIB}\r\n`;
    const wire = await connect({ limits }).feed(head("POST /deny", "Transfer-Encoding: chunked"), chunk);
    assert.equal(wire.closedBy, undefined);
    assert.equal((await wire.feed(chunk, chunk)).closedBy, "end");
  });

  for (const [what, start, closes] of [
    ["may be past the limit", `${head("POST /", "Transfer-Encoding: chunked")}1\r\na\r\n`, true],
    ["is past the limit", `${post("/", 2049)}a`, true],
    ["is within the limit", `${post("/", 2048)}a`, false],
  ]) {
    test(`is announced to ${closes ? "close" : "keep"} the connection if its reader gave up and it ${what}`, async () => {
      const router = new Router().post("/", async (req, res) => {
        for await (const _ of req.body) break;
        await res.stream(["enough"]);
      });
      const wire = await new Wire(router, { limits }).feed(start);
      assert.deepEqual([wire.statuses, /connection: close/.test(wire.text)], [[200], closes]);
    });
  }

  test("fails a reader that comes after it was given up", async () => {
    const { router, held, release } = application();
    await new Wire(router, { limits }).feed(post("/held", 2049), KIB);
    await release();
    await assert.rejects(held[0].body.text(), { code: "ERR_BODY_DISCARDED" });
  });

  test("is not kept in memory where the limit allows draining a large one", async () => {
    const { router, held, release } = application();
    const wire = new Wire(router, { limits: { maxDrainBytes: Number.POSITIVE_INFINITY } });
    await wire.feed(post("/held", 4096 * 1024));
    await release();
    await wire.feed(...Array(64).fill(KIB.repeat(64)), head("GET /sync/a"));
    assert.deepEqual([wire.bodies, wire.closedBy], [["held", "a"], undefined]);
    let kept = 0;
    const readLate = async () => {
      for await (const chunk of held[0].body) kept += chunk.length;
    };
    await assert.rejects(readLate, { code: "ERR_BODY_DISCARDED" });
    assert.ok(kept < 512 * 1024);
  });

  test("does not hold up the close that ends an HTTP/1.0 response", async () => {
    const router = new Router().post("/", (_req, res) => res.stream(["a"]));
    const wire = await new Wire(router).feed("POST / HTTP/1.0\r\nContent-Length: 9\r\n\r\n");
    assert.deepEqual([wire.bodies, wire.closedBy], [["a"], "end"]);
  });

  for (const [path, status] of Object.entries({ "/deny": 401, "/echo": 413 })) {
    test(`does not reset a client that reads its ${status} only after a large upload`, async (t) => {
      const client = await RawClient.open(t, await serve(t, { router: application().router }));
      const body = Buffer.alloc(20_000_000);
      client.send(post(path, body.length)).socket.pause();
      assert.ifError(await new Promise((resolve) => client.socket.write(body, resolve)));
      client.socket.resume();
      assert.equal((await client.response()).status, status);
      assert.deepEqual([await client.rest(), client.error], ["", undefined]);
    });
  }
});

describe("the end of a connection", () => {
  test("a client that closes its side between requests gets a close and nothing else", async () => {
    const wire = await connect().feed(head("GET /sync/a"), "\r\n");
    assert.deepEqual([(await wire.feedEnd()).statuses, wire.closedBy], [[200], "end"]);
  });

  test("a client that closes its side after its requests still gets every answer", async () => {
    const { router, release } = application();
    const wire = await new Wire(router).feed(head("GET /held") + head("GET /async/b"));
    await wire.feedEnd();
    await release();
    assert.deepEqual([wire.bodies, wire.closedBy], [["held", "b"], "end"]);
  });

  test("a lost connection aborts the signal and fails the body, also if they are asked for later", async () => {
    const { router, held, release } = application();
    const wire = await new Wire(router).feed(`${post("/held", 9)}half`);
    const cause = new Error("reset");
    wire.destroy(cause);
    await settle();
    await release();
    assert.equal(held[0].signal.reason.cause, cause);
    await assert.rejects(held[0].body.text(), { code: "ERR_CLIENT_GONE" });
    assert.deepEqual([wire.text, wire.log.errors], ["", []]);
  });

  test("stop() closes idle connections at once, and answers a slow request with Connection: close", async (t) => {
    const { router, held, release } = application();
    const server = await serve(t, { router });
    const [idle, busy] = [await RawClient.open(t, server), await RawClient.open(t, server)];
    await idle.send(head("GET /sync/a")).response();
    busy.send(head("GET /held"));
    while (held.length === 0) await settle();
    const stopped = server.stop();
    assert.equal(await idle.rest(), "");
    await release();
    const { headers, body } = await busy.response();
    assert.deepEqual([headers.connection, body, await busy.rest()], ["close", "held", ""]);
    busy.socket.end();
    await stopped;
  });

  for (const [what, before, after] of [
    ["has only begun to arrive", "GET /sy", head("GET /sync/a").slice(7)],
    ["is the first on a new connection", "", head("GET /sync/a")],
  ]) {
    test(`at shutdown, a request that ${what} is the last one served`, async () => {
      const wire = await connect().feed(before);
      wire.shutdown();
      await wire.feed(after + head("GET /sync/b"));
      assert.deepEqual([wire.bodies, wire.closedBy], [["a"], "end"]);
    });
  }
});
