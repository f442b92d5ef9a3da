// What an agent does when a server closes, declines or misbehaves.
import assert from "node:assert/strict";
import { PassThrough } from "node:stream";
import { test } from "node:test";
import { data, headers, reset } from "../support/frames.js";
import { freePort } from "../support/processes.js";
import { deferred, recordingLogger } from "../support/serve.js";
import {
  agentFor,
  answering,
  goAway,
  mirror,
  nodeHttp1,
  ok,
  scripted,
  scriptedHttp2,
} from "../support/upstreams.js";

const textOf = async (pending) => (await pending).body.text();
const answer = (stream, body, ...fields) =>
  Buffer.concat([
    headers(stream, [[":status", "200"], ...fields], { end: false }),
    data(stream, body, { end: true }),
  ]);

/** Answers one request on its first connection, and hangs up on the next. Later connections echo the body. */
async function closingOnReuse(t, endOfRequest = "\r\n\r\n") {
  const server = await scripted(t, async (peer, index) => {
    if (index > 0) return peer.send(ok(await peer.readUntil(endOfRequest)));
    await peer.head();
    peer.send(ok());
    await peer.readUntil(endOfRequest);
    peer.socket.end();
  });
  const agent = agentFor(t);
  await textOf(agent.request(server.url));
  return { server, send: (init) => agent.request(server.url, init) };
}

test("an idempotent request is sent once more when its connection closes as it is reused", async (t) => {
  const { send } = await closingOnReuse(t);
  assert.match(await textOf(send({ method: "DELETE" })), /^DELETE/);
});

test("any other request is never sent twice", async (t) => {
  const { server, send } = await closingOnReuse(t);
  await assert.rejects(send({ method: "POST" }), { code: "ERR_CONNECTION_LOST", mayHaveBeenProcessed: true });
  assert.equal(server.sockets.length, 1);
});

test("a request is not sent a third time", async (t) => {
  const server = await answering(t, "", { ends: true });
  await assert.rejects(agentFor(t).request(server.url), { code: "ERR_CONNECTION_LOST" });
  assert.equal(server.sockets.length, 2);
});

test("a stream that was partly sent is replayed from its start", async (t) => {
  const server = await scripted(t, async (peer, index) => {
    const start = await peer.readUntil("first");
    if (index === 0) return peer.socket.end();
    body.end("second");
    peer.send(ok(`${start}first${await peer.readUntil("0\r\n\r\n")}`));
  });
  const body = new PassThrough();
  body.write("first");
  assert.match(
    await textOf(agentFor(t).request(server.url, { method: "PUT", body })),
    /\r\n5\r\nfirst\r\n6\r\nsecond\r\n$/,
  );
});

test("a stream that is too long to replay fails the call, while whole bytes of any length are replayed", async (t) => {
  const long = `${"x".repeat(100_000)}END`;
  const first = await closingOnReuse(t, "END");
  await assert.rejects(first.send({ method: "PUT", body: [long] }), { code: "ERR_CONNECTION_LOST" });
  const second = await closingOnReuse(t, "END");
  assert.ok((await textOf(second.send({ method: "PUT", body: long }))).endsWith(long.slice(0, -3)));
});

test("a connection that has aged while the event loop was blocked is not taken", async (t) => {
  for (const [fields, timeouts] of [
    [[], { idleMs: 1000 }],
    [["Keep-Alive: timeout=2"], { idleMs: 60_000 }],
  ]) {
    const server = await answering(t, ok("ok", ...fields));
    const agent = agentFor(t, { timeouts });
    await textOf(agent.request(server.url));
    const later = performance.now() + 1001;
    const clock = t.mock.method(performance, "now", () => later);
    const second = textOf(agent.request(server.url, { method: "POST" }));
    clock.mock.restore();
    assert.deepEqual([await second, server.sockets.length], ["ok", 2]);
  }
});

test("a connection whose state is in doubt is never used again", async (t) => {
  const planted = ok("planted");
  for (const [response, init] of [
    [ok() + planted, {}],
    [`${ok()}\r\n`, {}],
    [ok("ok", "Connection: foo, close"), {}],
    ["HTTP/1.0 200 OK\r\nContent-Length: 2\r\n\r\nok", {}],
    ["HTTP/1.1 204 None\r\nContent-Length: 45\r\n\r\n", {}],
    [ok(planted), { method: "HEAD" }],
    [ok(), { headers: { authorization: "NTLM a" } }],
    [ok(), { method: "GET", body: "GET /smuggled HTTP/1.1\r\n\r\n" }],
    ["HTTP/1.1 403 No\r\nContent-Length: 0\r\n\r\n", { method: "PUT", body: new PassThrough() }],
  ]) {
    const server = await scripted(t, async (peer, index) => {
      await peer.head();
      peer.send(index === 0 ? response : ok("fresh"));
    });
    const agent = agentFor(t, { maxConnections: 1 });
    const [, next] = await Promise.all([
      agent.request(server.url, init),
      textOf(agent.request(server.url, { method: "POST" })),
    ]);
    assert.equal(next, "fresh", response);
  }
});

test("bytes on an idle connection close it", async (t) => {
  const [idle, closed] = [deferred(), deferred()];
  const server = await scripted(t, async (peer, index) => {
    await peer.head();
    peer.send(ok(`connection ${index}`));
    await idle;
    closed.resolve(peer.send(ok("planted")).rest());
  });
  const agent = agentFor(t);
  await textOf(agent.request(server.url));
  idle.resolve();
  await closed;
  assert.equal(await textOf(agent.request(server.url)), "connection 1");
});

test("after a FIN while the reader is paused, everything is delivered", async (t) => {
  const body = "x".repeat(600_000);
  for (const text of [ok(body), `HTTP/1.1 200 OK\r\n\r\n${body}`]) {
    const ended = deferred();
    const server = await scripted(t, async (peer) => {
      await peer.head();
      peer.send(text).socket.end(ended.resolve);
    });
    const res = await agentFor(t).request(server.url);
    await ended;
    assert.equal((await res.body.text()).length, body.length);
  }
});

// A `net.Socket` closes as soon as a write fails, with whatever it has not read.
const skip = process.env.TEST_TRANSPORT === "socket";

test("a 413 reaches the caller although a write meets the server's reset first", { skip }, async (t) => {
  for (const [framing, expected] of [
    ["Content-Length: 2\r\n", "no"],
    ["", "ERR_CONNECTION_LOST"],
  ]) {
    const body = new PassThrough();
    const server = await scripted(t, async (peer) => {
      await peer.head();
      peer.send(`HTTP/1.1 413 No\r\n${framing}\r\nno`).socket.resetAndDestroy();
      body.write("more");
    });
    const res = await agentFor(t).request(server.url, { method: "POST", body });
    assert.deepEqual([res.status, await res.body.text().catch(({ code }) => code)], [413, expected]);
  }
});

test("a server that never says 100 Continue gets the body after a while", async (t) => {
  const server = await scripted(t, async (peer) =>
    peer.send(ok(`${(await peer.head()).length > 0 && (await peer.read(3))}`)),
  );
  const init = { method: "PUT", body: "abc", headers: { expect: "100-continue" } };
  assert.equal(await textOf(agentFor(t).request(server.url, init)), "abc");
});

test("interim responses cannot go on for ever", async (t) => {
  const server = await answering(t, "HTTP/1.1 102 Wait\r\n\r\n".repeat(200));
  await assert.rejects(agentFor(t).request(server.url), { code: "ERR_BAD_RESPONSE", message: /interim/ });
});

test("after GOAWAY in a burst, the streams above its id move, as often as it takes, and no other does", async (t) => {
  let served = 0;
  const server = await scriptedHttp2(t, async (peer) => {
    const streams = [await peer.request(), await peer.request()];
    peer.send(goAway(streams[1]));
    for (const stream of streams) peer.send(answer(stream, `${served++}`));
  });
  const agent = agentFor(t, { http2: "always" });
  const burst = Array.from({ length: 20 }, () =>
    textOf(agent.request(server.url, { method: "POST", body: ["a"] })),
  );
  assert.equal(new Set(await Promise.all(burst)).size, 20);
  assert.deepEqual([served, server.sockets.length], [20, 10]);
});

test("a stream that is refused again and again fails as not processed", async (t) => {
  let count = 0;
  const server = await scriptedHttp2(t, async (peer) => {
    for (; ; count++) peer.send(reset(await peer.request(), "REFUSED_STREAM"));
  });
  const refusal = { code: "ERR_REQUEST_REFUSED", mayHaveBeenProcessed: false };
  await assert.rejects(agentFor(t, { http2: "always" }).request(server.url, { method: "POST" }), refusal);
  assert.equal(count, 4);
});

test("spaces around the values of an HTTP/2 response's fields and trailers are taken off", async (t) => {
  const server = await scriptedHttp2(t, async (peer) => {
    const stream = await peer.request();
    peer.send(
      headers(
        stream,
        [
          [":status", "200"],
          ["a", " b c\t"],
        ],
        { end: false },
      ),
    );
    peer.send(headers(stream, [["d", " e "]]));
  });
  const response = await agentFor(t, { http2: "always" }).request(server.url);
  await response.body.bytes();
  assert.deepEqual([response.headers.get("a"), response.body.trailers.get("d")], ["b c", "e"]);
});

test("a malformed HTTP/2 response fails its request and leaves the connection to the next", async (t) => {
  const head = (stream, ...fields) => headers(stream, [[":status", "200"], ...fields], { end: false });
  const faults = [
    (stream) => answer(stream, "ab", ["content-length", "3"]),
    (stream) => answer(stream, "abcd", ["content-length", "3"]),
    (stream) =>
      headers(stream, [
        [":status", "200"],
        ["content-length", "3"],
      ]),
    (stream) => headers(stream, [[":status", "103"]]),
    (stream) => headers(stream, [[":status", "101"]]),
    (stream) => answer(stream, "a", ["x", "a\r\nb: c"]),
    (stream) => answer(stream, "a", ["transfer-encoding", "chunked"]),
    (stream) => data(stream, "a"),
    (stream) => Buffer.concat([head(stream), head(stream)]),
  ];
  const server = await scriptedHttp2(t, async (peer) => {
    for (const fault of faults) peer.send(fault(await peer.request()));
    const stream = await peer.request();
    peer.send(head(stream)).send(data(stream, "cut")).send(reset(stream, "NO_ERROR"));
    peer.send(answer(await peer.request(), "fine"));
  });
  const agent = agentFor(t, { http2: "always" });
  for (const fault of faults)
    await assert.rejects(textOf(agent.request(server.url)), { code: "ERR_BAD_RESPONSE" }, String(fault));
  await assert.rejects(textOf(agent.request(server.url)), { code: "ERR_CONNECTION_LOST" });
  assert.deepEqual([await textOf(agent.request(server.url)), server.sockets.length], ["fine", 1]);
});

test("an HTTP/2 server's limits are kept: a full connection gets a second, and a large head is not sent", async (t) => {
  const server = await scriptedHttp2(
    t,
    async (peer, index) => {
      const stream = await peer.request();
      if (index === 1) peer.send(answer(stream, "second"));
    },
    { streams: 1, list: 1000 },
  );
  const agent = agentFor(t, { http2: "always" });
  const large = agent.request(server.url, { headers: { a: "x".repeat(1000) } });
  await assert.rejects(large, { code: "ERR_HEAD_TOO_LARGE", mayHaveBeenProcessed: false });
  agent.request(server.url).catch(() => {});
  assert.equal(await textOf(agent.request(server.url)), "second");
});

test("an upload whose end an HTTP/2 server never takes is reset, although the response is complete", async (t) => {
  const resets = [deferred(), deferred()];
  const script = async (peer) => {
    for (const [index, status] of ["413", "202"].entries()) {
      peer.send(headers(await peer.request(), [[":status", status]]));
      resets[index].resolve(await peer.next("RST_STREAM"));
    }
  };
  const server = await scriptedHttp2(t, script, { window: 0 });
  const agent = agentFor(t, { http2: "always", timeouts: { stallMs: 200 } });
  for (const [index, stream] of [1, 3].entries()) {
    await agent.request(server.url, { method: "POST", body: "abc" });
    assert.equal((await resets[index]).stream, stream);
  }
});

test("idle connections of both versions are closed in time", async (t) => {
  const closes = [deferred(), deferred()];
  const one = await scripted(t, async (peer) =>
    closes[0].resolve((await peer.head()) && peer.send(ok()).rest()),
  );
  const two = await scriptedHttp2(t, async (peer) =>
    closes[1].resolve(peer.send(answer(await peer.request(), "a")).next("GOAWAY")),
  );
  const agent = agentFor(t, { timeouts: { idleMs: 20, http2IdleMs: 20 } });
  await Promise.all([agent.request(one.url), agent.request(two.url, { http2: "always" })]);
  assert.equal((await Promise.all(closes)).length, 2);
});

test("a server without HTTP/2 is named as that, and one that stays silent runs into the connect timeout", async (t) => {
  const agent = agentFor(t, { http2: "always", timeouts: { connectMs: 200 } });
  const old = await nodeHttp1(t, mirror);
  await assert.rejects(agent.request(old.url), { code: "ERR_CONNECT_FAILED", message: /speak HTTP\/2/ });
  const silent = await scripted(t, () => {});
  await assert.rejects(agent.request(silent.url), {
    code: "ERR_CONNECT_TIMEOUT",
    mayHaveBeenProcessed: false,
  });
});

test("upstreams are taken in turn, and one that is busy is passed over", async (t) => {
  const named = (name) =>
    nodeHttp1(t, (req, res) =>
      req.url === "/hold" ? res.writeHead(200, { name }).write("a") : res.end(name),
    );
  const upstreams = agentFor(t).upstreams([(await named("a")).url, (await named("b")).url]);
  const sample = async () => {
    const names = [];
    for (let i = 0; i < 4; i++) names.push(await textOf(upstreams.request("/")));
    return names.sort().join("");
  };
  assert.equal(await sample(), "aabb");
  const held = await upstreams.request("/hold");
  assert.equal(await sample(), held.headers.get("name") === "a" ? "bbbb" : "aaaa");
  await assert.rejects(upstreams.request("/a b"), { code: "ERR_INVALID_ARGUMENT" });
});

test("an upstream that fails is left out for a while, and any request that it never got goes to another", async (t) => {
  const logger = recordingLogger();
  const port = await freePort();
  const live = await nodeHttp1(t, mirror);
  const upstreams = agentFor(t, { logger }).upstreams([live.url, `127.0.0.1:${port}`], {
    initialBackoffMs: 5000,
  });
  const post = () => textOf(upstreams.request("/", { method: "POST", body: ["a"] }));
  for (let i = 0; i < 3; i++) assert.equal(JSON.parse(await post()).body, "a");
  assert.deepEqual(
    logger.entries.map(({ err }) => err.code),
    ["ERR_CONNECT_FAILED"],
  );
  await nodeHttp1(t, (_, res) => res.end("back"), { port });
  assert.ok(!(await Promise.all([post(), post()])).includes("back"));
  const now = performance.now.bind(performance);
  t.mock.method(performance, "now", () => now() + 7000);
  assert.ok((await Promise.all([post(), post()])).includes("back"));
});

test("a function gives the upstreams, and is asked again when it says so", async (t) => {
  const [a, b] = await Promise.all(["a", "b"].map((name) => nodeHttp1(t, (_, res) => res.end(name))));
  let [list, watch] = [[]];
  const upstreams = agentFor(t).upstreams((given) => {
    watch = given;
    return list;
  });
  await assert.rejects(upstreams.request("/"), { code: "ERR_NO_UPSTREAM", mayHaveBeenProcessed: false });
  for (const [server, name] of [
    [a, "a"],
    [b, "b"],
  ]) {
    list = [server.url];
    watch.refresh();
    await new Promise(setImmediate);
    assert.equal(await textOf(upstreams.request("/")), name);
  }
});
