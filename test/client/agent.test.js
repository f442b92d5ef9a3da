import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { getEventListeners, once } from "node:events";
import { createReadStream } from "node:fs";
import { createSecureServer } from "node:http2";
import { createServer as createHttps } from "node:https";
import { join } from "node:path";
import { PassThrough, Readable } from "node:stream";
import { test } from "node:test";
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { HttpError, json, ndjson } from "martlet";
import { createAgent, RequestError } from "martlet/client";
import { plainTargetOf } from "#internal/client/url.js";
import { createAuthority } from "../support/certificates.js";
import { effort } from "../support/effort.js";
import { freePort, output, scratchFolder } from "../support/processes.js";
import { deferred } from "../support/serve.js";
import {
  agentFor,
  fillUp,
  forEachUpstream,
  listening,
  mirror,
  nodeHttp1,
  nodeHttp2,
} from "../support/upstreams.js";

const jsonOf = async (pending) => (await pending).body.json();
const textOf = async (pending) => (await pending).body.text();

forEachUpstream((upstream, options, version) => {
  async function setUp(t, listener, more) {
    const server = await upstream(t, listener);
    const agent = agentFor(t, { ...options, ...more });
    return { server, agent, send: (init, path = "/") => agent.request(server.url + path, init) };
  }

  test("a response has a status, headers and a body, and the next request uses its connection", async (t) => {
    const { server, send } = await setUp(t, (req, res) => {
      res.writeHead(201, { etag: '"a"', "set-cookie": ["a=1", "b=2"] }).end(JSON.stringify([req.url]));
    });
    for (const path of ["/a%2Fb//c?x=%20", "/2"]) {
      const res = await send({}, path);
      assert.deepEqual([res.status, res.ok, res.version, res.url], [201, true, version, server.url + path]);
      assert.equal(res.headers.get("ETag"), '"a"');
      assert.deepEqual(res.headers.all("set-cookie"), ["a=1", "b=2"]);
      assert.deepEqual(await res.body.json(), [path]);
    }
    assert.equal(server.sockets.length, 1);
  });

  test("each kind of body arrives, with its type and its length if that is known", async (t) => {
    const { send } = await setUp(t, mirror);
    const text = "text/plain; charset=utf-8";
    for (const [init, body, type, length] of [
      [{ body: "né" }, "né", text, "3"],
      [{ body: new Uint16Array([0x6261]) }, "ab", undefined, "2"],
      [{ body: { a: 1 }, codec: json() }, '{"a":1}', "application/json", "7"],
      [{ body: new URLSearchParams({ a: "b c" }) }, "a=b+c", "application/x-www-form-urlencoded", "5"],
      [{ body: new Blob(["ab"], { type: "a/b" }) }, "ab", "a/b", "2"],
      [{ body: Readable.from(["a", Buffer.from("b")]) }, "ab"],
      [{ body: new Response("ab").body }, "ab"],
      [{ body: ["a", "", "b"], headers: { "Content-Length": 2 } }, "ab", undefined, "2"],
      [{}, "", undefined, "0"],
    ]) {
      const { headers, ...seen } = await jsonOf(send({ method: "POST", ...init }));
      assert.deepEqual([seen.body, headers["content-type"], headers["content-length"]], [body, type, length]);
    }
    const form = new FormData();
    form.set("a", "b");
    const seen = await jsonOf(send({ method: "post", body: form }));
    assert.equal(
      (
        await new Response(seen.body, {
          headers: { "content-type": seen.headers["content-type"] },
        }).formData()
      ).get("a"),
      "b",
    );
    assert.equal(
      (await jsonOf(send({ method: "PUT", body: Buffer.alloc(3 << 20, "x") }))).body.length,
      3 << 20,
    );
  });

  test("DELETE is framed by its message and not by its method", async (t) => {
    const { send } = await setUp(t, mirror);
    const bare = await jsonOf(send({ method: "DELETE" }));
    assert.deepEqual(
      [bare.headers["content-length"], bare.headers["transfer-encoding"]],
      [undefined, undefined],
    );
    assert.equal((await jsonOf(send({ method: "DELETE", body: "a" }))).body, "a");
    assert.equal((await jsonOf(send({ method: "DELETE", body: ["a", "b"] }))).body, "ab");
  });

  test("Host is heeded, cookies are joined, and fields that steer the connection are dropped", async (t) => {
    const { send } = await setUp(t, mirror);
    const given = {
      host: "a.example",
      cookie: ["a=1", "b=2"],
      "transfer-encoding": "gzip",
      x: undefined,
      y: "é",
    };
    const { headers } = await jsonOf(send({ headers: given }));
    assert.deepEqual(
      [headers.host ?? headers[":authority"], headers.cookie, headers.y],
      ["a.example", "a=1; b=2", "é"],
    );
    assert.ok(!("transfer-encoding" in headers) && !("x" in headers));
  });

  test("trailers travel both ways", async (t) => {
    const { send } = await setUp(t, async (req, res) => {
      await req.toArray();
      res.write("a");
      res.addTrailers({ echo: req.trailers.sum });
      res.end();
    });
    const res = await send({ method: "POST", body: "abc", trailers: () => ({ sum: "6" }) });
    assert.equal(await res.body.text(), "a");
    assert.equal(res.body.trailers.get("echo"), "6");
  });

  test("both bodies stream at once, and a codec reads the items", async (t) => {
    const { send } = await setUp(t, (req, res) => req.pipe(res));
    const body = new PassThrough();
    body.write("1\n");
    const items = (await send({ method: "POST", body })).body.asStream(ndjson());
    assert.equal((await items.next()).value, 1);
    body.end("2\n");
    assert.equal((await items.next()).value, 2);
    assert.equal((await items.next()).done, true);
  });

  test("a body that is not read holds the server back, and then arrives whole", async (t) => {
    const filled = deferred();
    const { send } = await setUp(t, async (_, res) => {
      filled.resolve(await fillUp(res));
      res.end();
    });
    const res = await send();
    assert.ok((await filled) < 32 << 20);
    let length = 0;
    for await (const chunk of res.body) length += chunk.length;
    assert.equal(length, await filled);
  });

  test("a server that does not read holds the source back", async (t) => {
    const { send } = await setUp(t, () => {});
    const body = new PassThrough();
    send({ method: "POST", body }).catch(() => {});
    assert.ok((await fillUp(body)) < 32 << 20);
  });

  test("a 1xx that nobody asked for is reported, and the wait goes on", async (t) => {
    const { send } = await setUp(t, (_, res) => {
      res.writeContinue();
      res.writeEarlyHints({ link: "</a>; rel=preload" });
      res.end("final");
    });
    const seen = [];
    const onInformational = (status, headers) => seen.push([status, headers.get("link")]);
    assert.equal(await textOf(send({ onInformational })), "final");
    assert.deepEqual(seen, [
      [100, undefined],
      [103, "</a>; rel=preload"],
    ]);
    assert.equal(await textOf(send()), "final");
  });

  test("with Expect, the source is read only once the server invites it", async (t) => {
    const { server, send } = await setUp(t, mirror);
    server.on("checkContinue", (req, res) => {
      if (req.url === "/no") return void res.writeHead(403).end();
      res.writeContinue();
      mirror(req, res);
    });
    let reads = 0;
    function* body() {
      reads++;
      yield "abc";
    }
    const init = () => ({ method: "PUT", headers: { expect: "100-continue" }, body: body() });
    assert.equal((await send(init(), "/no")).status, 403);
    assert.equal(reads, 0);
    assert.equal((await jsonOf(send(init()))).body, "abc");
  });

  test("a 413 during the upload reaches the caller, and the source is closed", async (t) => {
    const { send } = await setUp(t, (_, res) => res.writeHead(413).end("too large"));
    const body = new Readable({ read: () => body.push(Buffer.alloc(65_536)) });
    const closed = new Promise((resolve) => body.on("close", resolve));
    const res = await send({ method: "POST", body });
    assert.deepEqual([res.status, await res.body.text()], [413, "too large"]);
    await closed;
  });

  test("an upload goes on after an early 2xx", async (t) => {
    const received = deferred();
    const { send } = await setUp(t, (req, res) => {
      received.resolve(req.toArray());
      res.writeHead(202).end();
    });
    const body = new PassThrough();
    body.write("a");
    await textOf(send({ method: "POST", body }));
    body.end("b");
    assert.equal(Buffer.concat(await received).toString(), "ab");
  });

  test("HEAD and 304 with a Content-Length have no body", async (t) => {
    const { server, send } = await setUp(t, (req, res) => {
      res.writeHead(req.method === "HEAD" ? 200 : 304, { "content-length": 50 }).end();
    });
    for (const method of ["HEAD", "GET", "HEAD"]) {
      const res = await send({ method });
      assert.deepEqual([res.headers.contentLength, await res.body.text()], [50, ""]);
    }
    assert.equal(server.sockets.length, 1);
  });

  test("a source that fails or misses its length fails the call, and the server sees no whole request", async (t) => {
    const bodies = [];
    const { send } = await setUp(t, (req, res) => {
      req.on("end", () => !req.aborted && bodies.push(req.url) && res.end()).resume();
    });
    const failure = new Error("disk");
    function* failing() {
      yield "a";
      throw failure;
    }
    const headers = { "content-length": 3 };
    await assert.rejects(send({ method: "PUT", body: failing() }), failure);
    await assert.rejects(send({ method: "PUT", body: createReadStream("/no/such/file") }), {
      code: "ENOENT",
    });
    for (const body of [["ab"], ["ab", "cd"], "abcd", undefined]) {
      await assert.rejects(send({ method: "PUT", headers, body }), { code: "ERR_LENGTH_MISMATCH" });
    }
    await send({}, "/last");
    assert.deepEqual(bodies, ["/last"]);
  });

  test("a signal cancels the wait and the body, and the server sees it", async (t) => {
    let arrived = deferred();
    const { send } = await setUp(t, (req, res) => {
      if (req.url === "/body") res.write("a");
      arrived.resolve({ closed: once(res, "close") });
    });
    const reason = new Error("enough");
    await assert.rejects(send({ signal: AbortSignal.abort(reason) }), reason);
    for (const [path, wrap] of [
      ["/", (signal) => signal],
      ["/body", (signal) => signal],
      ["/", (signal) => () => signal],
    ]) {
      arrived = deferred();
      const controller = new AbortController();
      const text = textOf(send({ signal: wrap(controller.signal) }, path));
      const { closed } = await arrived;
      controller.abort(reason);
      await assert.rejects(text, reason);
      await closed;
      assert.equal(getEventListeners(controller.signal, "abort").length, 0);
    }
  });

  test("leaving a loop over the body, or cancel, stops the server", async (t) => {
    const closes = [];
    const { send } = await setUp(t, (_, res) => closes.push(once(res, "close")) && res.write("a"));
    for await (const _ of (await send()).body) break;
    const res = await send();
    res.cancel();
    await assert.rejects(res.body.text(), { code: "ERR_CANCELLED" });
    assert.equal((await Promise.all(closes)).length, 2);
  });

  test("the head and a stall each have a timeout, which names its option", async (t) => {
    const timeouts = { headMs: 30, stallMs: 30 };
    const { send } = await setUp(t, (req, res) => req.url === "/body" && res.write("a"), { timeouts });
    const endless = new Readable({ read: () => endless.push(Buffer.alloc(1 << 20)) });
    await Promise.all([
      assert.rejects(send(), {
        code: "ERR_HEAD_TIMEOUT",
        mayHaveBeenProcessed: true,
        message: /timeouts\.headMs/,
      }),
      assert.rejects(textOf(send({}, "/body")), {
        code: "ERR_STALLED",
        message: /sent no more.*timeouts\.stallMs/,
      }),
      assert.rejects(send({ method: "POST", body: endless }), {
        code: "ERR_STALLED",
        message: /took no more/,
      }),
    ]);
  });

  test("a compressed body is decoded, under the limits", async (t) => {
    const coders = { gzip: gzipSync, br: brotliCompressSync, deflate: deflateSync, other: (text) => text };
    const { send } = await setUp(
      t,
      (req, res) => {
        const [, coding, length] = req.url.split("/");
        res.setHeader("asked", req.headers["accept-encoding"] ?? "none");
        res.setHeader("content-encoding", coding);
        res.end(length === "bad" ? "no gzip" : coders[coding]("x".repeat(length)));
      },
      { limits: { maxBufferedBodyBytes: 1000, maxBodyBytes: 5000 } },
    );
    for (const coding of Object.keys(coders)) assert.equal(await textOf(send({}, `/${coding}/3`)), "xxx");
    const decoded = await send({}, "/gzip/3");
    assert.deepEqual(
      [decoded.headers.get("asked"), decoded.headers.has("content-encoding")],
      ["gzip, br", false],
    );
    const raw = await send({ decompress: false }, "/gzip/3");
    assert.deepEqual([raw.headers.get("asked"), await raw.body.bytes()], ["none", gzipSync("xxx")]);
    await assert.rejects(textOf(send({}, "/gzip/1001")), { code: "ERR_LIMIT", message: /response body/ });
    for (const path of ["/gzip/100000", "/other/5001"]) {
      await assert.rejects(Readable.from((await send({}, path)).body).toArray(), {
        code: "ERR_LIMIT",
        message: /maxBodyBytes/,
      });
    }
    await assert.rejects(textOf(send({}, "/gzip/bad")), { name: "RequestError", code: "ERR_INVALID_BODY" });
  });

  test("a body that cannot be decoded is no HttpError, which would blame a handler's own client", async (t) => {
    const { send } = await setUp(t, (_, res) => res.end("{"));
    const error = await jsonOf(send()).catch((thrown) => thrown);
    assert.ok(error instanceof RequestError && !(error instanceof HttpError));
    assert.match(error.message, /^The response body is not valid JSON/);
  });

  test("close lets requests finish, refuses new ones, and cancels what outlasts the grace", async (t) => {
    const held = [];
    const both = deferred();
    const { server, agent, send } = await setUp(
      t,
      (req, res) => held.push([req.url, res]) === 2 && both.resolve(),
    );
    const [quick, slow] = [textOf(send({}, "/quick")), send({}, "/slow")];
    await both;
    const gone = Promise.all(server.sockets.map((socket) => once(socket, "close").catch(() => {})));
    const closed = agent.close();
    await assert.rejects(send(), { code: "ERR_AGENT_CLOSED", mayHaveBeenProcessed: false });
    new Map(held).get("/quick").end("done");
    assert.equal(await quick, "done");
    await Promise.all([
      assert.rejects(slow, { code: "ERR_AGENT_CLOSED", mayHaveBeenProcessed: true }),
      agent.close({ graceMs: 0 }),
      closed,
      gone,
    ]);
  });

  test("the process stays for a response, and not for idle connections or a body that nobody reads", async (t) => {
    const { server } = await setUp(t, (req, res) =>
      req.url === "/" ? setTimeout(() => res.end("a"), 20) : res.write("b"),
    );
    const program = `
      import { createAgent } from "martlet/client";
      const agent = createAgent({ ...${JSON.stringify(options)}, timeouts: { idleMs: 1e6 } });
      const { status } = await agent.request("${server.url}/endless");
      console.log(status, await (await agent.request("${server.url}")).body.text());`;
    server.keepAliveTimeout = 0;
    assert.equal(
      await output(process.execPath, ["--input-type=module", "-e", program], { timeout: 20_000 }),
      "200 a\n",
    );
  });

  test("an observer sets headers in the caller's context, and hears each outcome once", async (t) => {
    const storage = new AsyncLocalStorage();
    const outcomes = [];
    const observer = (request) => {
      request.header("X-Trace", `${storage.getStore()} ${request.method} ${request.target}`);
      return (outcome) => outcomes.push(outcome);
    };
    const { server, agent, send } = await setUp(t, mirror, { observers: [observer] });
    const seen = await jsonOf(storage.run("a", () => send({ headers: { "x-trace": "old" } }, "/b")));
    assert.equal(seen.headers["x-trace"], "a GET /b");
    const error = await agent.request(`http://127.0.0.1:${await freePort()}`).catch((thrown) => thrown);
    assert.deepEqual(outcomes[0], {
      origin: server.url,
      status: 200,
      version,
      error: undefined,
      isAborted: false,
    });
    assert.deepEqual([outcomes.length, outcomes[1].error], [2, error]);
  });

  test("requests go to a Unix socket", async (t) => {
    const socketPath = join(await scratchFolder(t), "s");
    await upstream(t, mirror, { path: socketPath });
    const { headers } = await jsonOf(agentFor(t, { ...options, socketPath }).request("http://docker/info"));
    assert.equal(headers.host ?? headers[":authority"], "docker");
  });
});

test("TLS settles the version by ALPN, checks the server, and shows a client certificate", async (t) => {
  const authority = await createAuthority();
  const own = { ...(await authority.issueServer()), ca: authority.cert, requestCert: true };
  const listener = (req, res) => res.end(req.socket.getPeerCertificate().subject.CN);
  const both = await listening(t, createSecureServer({ ...own, allowHTTP1: true }, listener), {
    scheme: "https",
  });
  const old = await listening(t, createHttps(own, listener), { scheme: "https" });
  const tls = { ca: authority.cert, ...(await authority.issueClient("alice")) };
  for (const [server, http2, version] of [
    [both, "auto", "2"],
    [both, "never", "1.1"],
    [old, "auto", "1.1"],
  ]) {
    const agent = agentFor(t, { tls, http2 });
    const before = server.sockets.length;
    for (const res of await Promise.all([1, 2, 3].map(() => agent.request(server.url)))) {
      assert.deepEqual([res.version, await res.body.text()], [version, "alice"]);
    }
    if (version === "2") assert.equal(server.sockets.length - before, 1);
  }
  const refusal = { code: "ERR_CONNECT_FAILED", mayHaveBeenProcessed: false };
  await assert.rejects(agentFor(t, { tls, http2: "always" }).request(old.url), refusal);
  await assert.rejects(agentFor(t).request(both.url), { ...refusal, message: /certificate/ });
});

test("connections and the queue are bounded, and waiting requests keep their order", async (t) => {
  const order = [];
  const server = await nodeHttp1(t, (req, res) => order.push(req.url) && req.url !== "/hold" && res.end());
  const agent = agentFor(t, { maxConnections: 1, maxQueuedRequests: 2, timeouts: { queueMs: 200 } });
  const pending = ["/1", "/2", "/hold"].map((path) => agent.request(server.url + path));
  await assert.rejects(agent.request(server.url), { code: "ERR_QUEUE_FULL", mayHaveBeenProcessed: false });
  pending.pop().catch(() => {});
  await Promise.all(pending);
  await assert.rejects(agent.request(server.url), { code: "ERR_QUEUE_TIMEOUT", mayHaveBeenProcessed: false });
  assert.deepEqual([order, server.sockets.length], [["/1", "/2", "/hold"], 1]);
});

test("a body that nobody reads gives its connection up after the stall timeout", async (t) => {
  const server = await nodeHttp1(t, (req, res) => (req.url === "/" ? res.write("a") : res.end("b")));
  const agent = agentFor(t, { maxConnections: 1, timeouts: { stallMs: 30 } });
  const forgotten = await agent.request(server.url);
  assert.equal(await textOf(agent.request(`${server.url}/next`)), "b");
  await assert.rejects(forgotten.body.text(), { code: "ERR_STALLED", message: /Nobody began to read/ });
});

test("slow readers of an HTTP/2 connection do not stop its other responses", async (t) => {
  const server = await nodeHttp2(t, (_, res) => res.end(Buffer.alloc(200_000)));
  for (const maxQueuedBytes of [0, Infinity]) {
    const agent = agentFor(t, { http2: "always", http2Session: { maxQueuedBytes } });
    await Promise.all(Array.from({ length: 20 }, () => agent.request(server.url)));
    assert.equal((await textOf(agent.request(server.url))).length, 200_000);
  }
  assert.equal(server.sockets.length, 2);
});

test("a URL that is not parsed gives the target that parsing would", () => {
  const origin = "http://a.test";
  const piece = fc.constantFrom(..."/////..??#@:\\ %'\"^`{|[a\té!$&(*+,;=~_-", "%2e", "%2E", "80");
  const agrees = fc.property(fc.array(piece, { maxLength: 6 }), (pieces) => {
    const url = `${origin}${pieces.join("")}`;
    const target = plainTargetOf(url, origin);
    if (target === undefined) return;
    const parsed = new URL(url);
    assert.deepEqual([origin, target], [parsed.origin, parsed.pathname + parsed.search]);
  });
  fc.assert(agrees, { seed: 1, numRuns: effort(10_000) });
  assert.equal(plainTargetOf(`${origin}/a/b.c?d=%20`, origin), "/a/b.c?d=%20");
});

test("a refused connection names the server, and has the system's error as its cause", async (t) => {
  const url = `http://127.0.0.1:${await freePort()}`;
  const error = await agentFor(t)
    .request(url, { method: "POST" })
    .catch((thrown) => thrown);
  assert.deepEqual(
    [error.code, error.mayHaveBeenProcessed, error.cause.code],
    ["ERR_CONNECT_FAILED", false, "ECONNREFUSED"],
  );
  assert.ok(error.message.includes(url));
});

test("an upgrade gives the connection away, with the bytes that came behind the 101", async (t) => {
  const server = await nodeHttp1(t, (_, res) => res.end("plain"));
  const agent = agentFor(t, { http2: "always" });
  assert.equal((await agent.request(server.url, { upgrade: "echo" })).transport, undefined);
  server.on("upgrade", (req, socket) => {
    socket.write(`HTTP/1.1 101 Go\r\nUpgrade: ${req.headers.upgrade}\r\nConnection: upgrade\r\n\r\nhello `);
    socket.pipe(socket);
  });
  const { status, transport } = await agent.request(server.url, { upgrade: "echo" });
  await agent.close();
  const heard = deferred();
  const { reader } = transport;
  transport.handOver("echo", () => ({
    onData: () => reader.available === 9 && heard.resolve(reader.readString(9)),
  }));
  transport.write("you");
  assert.deepEqual([status, await heard], [101, "hello you"]);
  transport.destroy();
});

test("what cannot be sent is refused before anything is, with the reason", async (t) => {
  const server = await nodeHttp1(t, mirror);
  const agent = agentFor(t);
  for (const [init, message] of [
    [{ headers: { a: "b\r\nc: d" } }, /line break/],
    [{ headers: { "a b": "c" } }, /not a valid header name/],
    [{ headers: { host: "a/b" } }, /Host must be one host/],
    [{ headers: { "content-length": ["1", "1"] }, body: "a" }, /Content-Length must be one/],
    [{ headers: { upgrade: "a" } }, /the option "upgrade"/],
    [{ method: "GET / HTTP/1.1" }, /"method" must be/],
    [{ method: "connect" }, /forwardProxy/],
    [{ body: { a: 1 } }, /codec: json\(\)/],
    [{ body: "a", trailers: { a: "\n" } }, /line break/],
    [{ body: "a", upgrade: "b" }, /cannot have a body/],
    [{ upgrade: "a\r\nb: c" }, /"upgrade" must be/],
    [{ json: {} }, /"json" is unknown/],
    ["POST", /must be an object/],
  ]) {
    await assert.rejects(agent.request(server.url, init), { message });
  }
  await assert.rejects(agent.request("ftp://user:secret@a/"), ({ message }) => !message.includes("secret"));
  assert.throws(() => createAgent({ http2: true }), /"http2" must be one of/);
  assert.equal(server.sockets.length, 0);
});
