// The same seeded calls run on node:http and on martlet/node, and must give the same bytes and events.
import assert from "node:assert/strict";
import { connect } from "node:net";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import fc from "fast-check";
import { effort } from "../../support/effort.js";
import { deferred } from "../../support/serve.js";
import { emitted, start, startNode } from "./support.js";

const { constant, constantFrom, oneof, tuple } = fc;
const name = constantFrom("X-One", "x-one", "Set-Cookie", "content-TYPE", "Date", "Keep-Alive", "bad name");
const value = constantFrom("a", "b, c", 7, ["d", "e"], [], "", "bad\nvalue");
const chunk = constantFrom("", "text", "zażółć", Buffer.from("bytes"), 5);
const status = constantFrom(200, 201, 204, 304, 404, 500, 799, 42);
const headers = oneof(
  constant(undefined),
  tuple(name, value).map(([key, given]) => ({ [key]: given })),
  tuple(name, value, name, value),
);

/** A step is the name of a method of `res` with its arguments, or one of `actions`. */
const step = oneof(
  tuple(constantFrom("setHeader", "appendHeader"), name, value),
  tuple(constant("removeHeader"), constantFrom("x-one", "date")),
  tuple(constant("writeHead"), status, constantFrom(undefined, "Custom"), headers),
  tuple(constant("write"), chunk),
  tuple(constant("write"), constant("6869"), constant("hex")),
  tuple(constantFrom("writeAndHear", "endAndHear"), chunk),
  tuple(constant("addTrailers"), constant({ "x-sum": "1" })),
  tuple(constant("setStatus"), status),
  tuple(constantFrom("flushHeaders", "writeProcessing", "close", "read", "wait", "wait", "note")),
);

const scenario = fc.record({
  method: constantFrom("GET", "GET", "HEAD", "POST", "PUT"),
  version: constantFrom("1.1", "1.1", "1.1", "1.0"),
  connection: constantFrom(undefined, "close", "keep-alive"),
  steps: fc.array(step, { maxLength: 8, size: "max" }),
  ending: constantFrom(
    "end",
    "end",
    "end",
    "end",
    "destroy",
    "client ends",
    "client resets",
    "client cuts its body",
  ),
});

const BODIES = {
  POST: "Content-Length: 5\r\n\r\nhello",
  PUT: "Transfer-Encoding: chunked\r\n\r\n5\r\nhello\r\n0\r\nX-Sum: 1\r\n\r\n",
};

function requestOf({ method, version, connection, ending }) {
  const start = `${method} /a?b HTTP/${version}\r\nHost: a\r\n${connection ? `Connection: ${connection}\r\n` : ""}`;
  if (ending === "client cuts its body") return `${start}Content-Length: 9\r\n\r\nhello`;
  return start + (BODIES[method === "PUT" && version === "1.0" ? "POST" : method] ?? "\r\n");
}

function actionsOf(req, res, events) {
  return {
    setStatus: (code) => Object.assign(res, { statusCode: code }),
    close: () => res.setHeader("Connection", "close"),
    read: () => req.on("data", (data) => events.push(`data ${data}`)),
    writeProcessing: () => res.headersSent || req.httpVersion === "1.0" || res.writeProcessing(),
    writeAndHear: (data) => res.write(data, (error) => events.push(`written ${error?.code}`)),
    endAndHear: (data) => res.end(data, (error) => events.push(`ended ${error?.code}`)),
    note: () =>
      events.push(JSON.stringify([res.headersSent, res.writableEnded, res.getHeaders(), req.complete])),
  };
}

async function perform(steps, req, res, events) {
  const actions = actionsOf(req, res, events);
  for (const [method, ...args] of structuredClone(steps)) {
    try {
      if (method === "wait") await nextTurn();
      else if (method in actions) actions[method](...args);
      else res[method](...args);
    } catch (error) {
      events.push(`${method} threw ${error.code}`);
      // After a head that was refused, Node keeps parts of it for the next one.
      if (!res.headersSent && method !== "setHeader" && method !== "appendHeader") return false;
    }
  }
  return true;
}

async function observe(server, plan) {
  const events = [];
  const done = deferred();
  const client = connect({ port: server.port, host: "127.0.0.1", allowHalfOpen: true });
  let bytes = "";
  client.setEncoding("latin1").on("error", () => {});
  client.on("data", (text) => (bytes += text)).on("end", () => client.end());
  server.once("request", async (req, res) => {
    const { socket } = req;
    const closed = Promise.all([emitted(socket, "close"), emitted(res, "close")]);
    for (const [label, target, names] of [
      ["req", req, ["end", "aborted", "error", "close"]],
      ["res", res, ["finish", "error", "close"]],
    ])
      for (const event of names)
        target.on(event, (error) => events.push(`${label} ${event} ${error?.code ?? ""}`));
    events.push(JSON.stringify([req.method, req.url, req.httpVersion, req.rawHeaders, req.headers]));
    const isIntact = await perform(plan.steps, req, res, events);
    const ending = isIntact ? plan.ending : "destroy";
    if (ending === "end") await perform([["end"]], req, res, events);
    await nextTurn().then(nextTurn);
    if (ending === "destroy") res.destroy();
    if (ending === "client resets") client.resetAndDestroy();
    else client.end();
    await closed;
    await nextTurn();
    done.resolve([
      req.complete,
      req.aborted,
      req.rawTrailers,
      res.writableEnded,
      res.destroyed,
      socket.writable,
    ]);
  });
  client.write(requestOf(plan));
  const [state] = await Promise.all([done, emitted(client, "close")]);
  // What a client gets of a connection that it resets is chance, and a refusal of ours says why.
  const isComparable = plan.ending !== "client resets" && plan.ending !== "client cuts its body";
  return { events, state, bytes: isComparable ? normalized(bytes) : undefined };
}

/** Without the time, and with chunks joined, as Node 26 joins those of one tick and Node 20 does not. */
function normalized(bytes) {
  let text = bytes.replace(/Date: \w{3}, .*GMT/, "Date: now");
  const start = text.indexOf("Transfer-Encoding: chunked\r\n\r\n");
  if (start === -1) return text;
  let joined = text.slice(0, start + 30);
  text = text.slice(start + 30);
  for (let size = Number.parseInt(text, 16); size > 0; size = Number.parseInt(text, 16)) {
    const from = text.indexOf("\r\n") + 2;
    joined += text.slice(from, from + size);
    text = text.slice(from + size + 2);
  }
  return `${joined}|${text}`;
}

test("seeded calls on req and res give the bytes and the order of events that node:http gives", async (t) => {
  const [theirs, ours] = [await startNode(t), await start(t)];
  const property = fc.asyncProperty(scenario, async (plan) => {
    assert.deepEqual(await observe(ours, plan), await observe(theirs, plan));
  });
  await fc.assert(property, { seed: 20, numRuns: effort(600) });
});
