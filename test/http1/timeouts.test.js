import assert from "node:assert/strict";
import { test } from "node:test";
import { Router } from "martlet";
import { Timer } from "#internal/transport/timer.js";
import { head, settle, Wire } from "../support/http1-wire.js";

const SECOND = 1000;
const NEVER = new Promise(() => {});

/** A connection with the default timeouts, on a clock that only `pass(seconds)` moves. */
function connect(t, timeouts) {
  t.mock.timers.enable({ apis: ["setInterval"] });
  const responses = [];
  const router = new Router()
    .any("/", (_req, res) => res.send("ok"))
    .any("/slow", (_req, res) => responses.push(res))
    .get("/listening", (req, res) => responses.push(res) && req.signal && NEVER)
    .post("/echo", async (req, res) => res.send(await req.body.text()));
  const wire = new Wire(router, { timeouts, timer: new Timer().start() });
  async function pass(seconds) {
    t.mock.timers.tick(seconds * SECOND);
    await settle();
    return wire.closedBy ?? "open";
  }
  return { wire, pass, responses };
}

test("a new connection that says nothing is closed after headMs, without a response", async (t) => {
  const { wire, pass } = connect(t);
  assert.deepEqual([await pass(29), await pass(2), wire.text], ["open", "end", ""]);
});

test("a connection is closed idleMs after its last request, which empty lines do not put off", async (t) => {
  const { wire, pass } = connect(t);
  await wire.feed(head("GET /"));
  await pass(75);
  await wire.feed(head("GET /"));
  assert.equal(await pass(75), "open");
  await wire.feed("\r\n");
  assert.deepEqual([await pass(2), wire.statuses], ["end", [200, 200]]);
});

test("an empty line that is cut in two does not start the clock of a head", async (t) => {
  const { wire, pass } = connect(t);
  await wire.feed(head("GET /"), "\r", "\n");
  assert.deepEqual([await pass(75), await pass(2), wire.statuses], ["open", "end", [200]]);
});

test("a head that trickles in gets a 408 headMs after its first byte", async (t) => {
  const { wire, pass } = connect(t);
  await wire.feed(head("GET /"));
  await pass(70);
  for (const piece of ["GET / HTTP/1.1\r\n", "Host: a\r\n", "A: b"]) {
    await wire.feed(piece);
    assert.equal(await pass(9.9), "open");
  }
  assert.deepEqual([await pass(1), wire.statuses], ["end", [200, 408]]);
  assert.match(wire.bodies[1], /head did not arrive within 30000 ms \(timeouts\.headMs\)/);
});

test("a body may take any time while it moves, and gets a 408 after stallMs without progress", async (t) => {
  const { wire, pass } = connect(t);
  for (const piece of [head("POST /echo", "Content-Length: 9"), "a", "b"]) {
    await wire.feed(piece);
    assert.equal(await pass(59), "open");
  }
  assert.deepEqual([await pass(2), wire.statuses, wire.log.errors], ["end", [408], []]);
});

test("a body that stalls while it is drained closes the connection without a second response", async (t) => {
  const { wire, pass } = connect(t);
  await wire.feed(head("POST /", "Content-Length: 9"));
  assert.deepEqual([await pass(61), wire.statuses], ["end", [200]]);
});

for (const request of [head("GET /slow"), head("POST /slow", "Content-Length: 9", "Expect: 100-continue")]) {
  test(`a slow handler of ${request.split(" ")[0]} is not an idle connection`, async (t) => {
    const { wire, pass, responses } = connect(t);
    await wire.feed(request);
    assert.equal(await pass(600), "open");
    responses[0].send("at last");
    await settle();
    assert.deepEqual(wire.bodies, ["at last"]);
  });
}

test("a client that reads nothing is reset after stallMs", async (t) => {
  const { wire, pass, responses } = connect(t);
  wire.isPeerStuck = true;
  await wire.feed(head("GET /slow"));
  responses[0].write("a");
  await settle();
  assert.deepEqual([await pass(59), await pass(2), responses[0].closed], ["open", "reset", true]);
});

test("a client that has caught up is not reset for having been behind", async (t) => {
  const { wire, pass, responses } = connect(t);
  wire.isPeerStuck = true;
  await wire.feed(head("GET /slow"));
  responses[0].write("a");
  await settle();
  await pass(30);
  await wire.takeWrite();
  assert.deepEqual([await pass(120), responses[0].closed], ["open", false]);
});

test("a refused client that goes on sending keeps its socket for half a minute and no longer", async (t) => {
  const { wire, pass } = connect(t);
  const close = t.mock.method(wire, "close").mock;
  async function trickle(seconds) {
    for (let second = 0; second < seconds; second++) {
      await wire.feed("a");
      await pass(1);
    }
    return close.callCount();
  }
  await wire.feed("no request\r\n\r\n");
  assert.deepEqual([wire.statuses, await trickle(29), await trickle(5)], [[400], 0, 1]);
});

test("a response that is still on its way is not idle, and the request behind it is served", async (t) => {
  const { wire, pass, responses } = connect(t, { idleMs: 5 * SECOND });
  wire.isPeerStuck = true;
  await wire.feed(head("GET /slow") + head("GET /"));
  responses[0].send(Buffer.alloc(1_000_000));
  await settle();
  await pass(10);
  await wire.takeWrite();
  assert.deepEqual([wire.statuses, await pass(4), await pass(2)], [[200, 200], "open", "end"]);
});

test("after the client's end, a response goes on while it keeps writing", async (t) => {
  const { wire, pass, responses } = connect(t);
  await (await wire.feed(head("GET /slow"))).feedEnd();
  assert.equal(await pass(59), "open");
  responses[0].write("a");
  assert.deepEqual([await pass(59), await pass(2), responses[0].closed], ["open", "end", true]);
});

test("after the client's end, a handler that has heard of it gets only a moment", async (t) => {
  const { wire, pass, responses } = connect(t);
  await (await wire.feed(head("GET /listening"))).feedEnd();
  assert.deepEqual([await pass(1), responses[0].closed], ["end", true]);
});

test("at shutdown, a new connection that stays silent is closed within a moment", async (t) => {
  const { wire, pass } = connect(t);
  wire.shutdown();
  assert.deepEqual([await pass(0), await pass(1)], ["open", "end"]);
});

test("0 turns each timeout off", async (t) => {
  const { wire, pass } = connect(t, { idleMs: 0, headMs: 0, stallMs: 0 });
  for (const piece of ["", "POST /echo HTTP/1.1\r\n", "Host: a\r\nContent-Length: 1\r\n\r\n", "a"]) {
    await wire.feed(piece);
    assert.equal(await pass(100), "open");
  }
  assert.deepEqual(wire.bodies, ["a"]);
});
