import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { setTimeout as delay } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { Router } from "martlet";
import { createDiscovery, staticServices } from "martlet/discovery";
import { forwarded } from "martlet/forwarded";
import { proxy } from "martlet/proxy";
import { connected } from "../../support/frame-client.js";
import { headers as headersFrame, requestFields } from "../../support/frames.js";
import { head } from "../../support/http1-wire.js";
import { freePort } from "../../support/processes.js";
import { RawClient } from "../../support/raw-client.js";
import { deferred, serve } from "../../support/serve.js";
import {
  agentFor,
  answering,
  fillUp,
  forEachUpstream,
  mirror,
  nodeHttp1,
  nodeHttp2,
  ok,
  scripted,
} from "../../support/upstreams.js";
import { forEachVersion } from "../../support/versions.js";

const gateway = (upstreams, options) => new Router().any("/*", proxy(upstreams, options));
const seenBy = async (pending) => JSON.parse((await pending).text);

forEachVersion((start, version) => {
  forEachUpstream((upstream, options) => {
    async function setUp(t, listener, more) {
      const target = await upstream(t, listener);
      return { target, ...(await start(t, gateway(target.url, { ...options, ...more }))) };
    }

    test("the method, the target, fields and the body pass as they were sent, on one connection", async (t) => {
      const { target, server, send } = await setUp(t, mirror);
      const path = "/a%2Fb//c/.d?e=%20&f=../g";
      const seen = await seenBy(send(path, { method: "PATCH", headers: { "x-a": "b" }, body: "né" }));
      assert.deepEqual([seen.method, seen.url, seen.headers["x-a"], seen.body], ["PATCH", path, "b", "né"]);
      assert.equal(seen.headers.host ?? seen.headers[":authority"], `127.0.0.1:${server.port}`);
      assert.ok(!("accept-encoding" in seen.headers));
      assert.equal((await seenBy(send("/", { body: "x".repeat(2 << 20) }))).body.length, 2 << 20);
      assert.equal(target.sockets.length, 1);
    });

    test("DELETE is framed by its message", async (t) => {
      const { send } = await setUp(t, mirror);
      const { body } = await seenBy(
        send("/", { method: "DELETE", headers: { "content-length": 1 }, body: "a" }),
      );
      assert.deepEqual([body, (await seenBy(send("/", { method: "DELETE" }))).body], ["a", ""]);
    });

    test("the status, repeated fields, early hints, a coded body and unannounced trailers come back", async (t) => {
      const { send } = await setUp(t, (_, res) => {
        res.writeEarlyHints({ link: "</a>; rel=preload" });
        res
          .writeHead(418, { "set-cookie": ["a=1", "b=2"], "content-encoding": "gzip" })
          .write(gzipSync("tea"));
        res.addTrailers({ sum: "1" });
        res.end();
      });
      const { status, headers, bytes, trailers, hints } = await send("/");
      assert.deepEqual([status, headers["set-cookie"], bytes], [418, ["a=1", "b=2"], gzipSync("tea")]);
      assert.deepEqual([trailers.sum, hints[0].link], ["1", "</a>; rel=preload"]);
    });

    test("HEAD and 304 keep their Content-Length, and no body is awaited", async (t) => {
      const { send } = await setUp(t, (req, res) =>
        res.writeHead(req.url === "/" ? 200 : 304, { "content-length": 9 }).end(),
      );
      for (const response of [await send("/", { method: "HEAD" }), await send("/cached")]) {
        assert.deepEqual([response.headers["content-length"], response.text], ["9", ""]);
      }
    });

    test("an event stream's head comes at once, and the upstream hears when the client leaves", async (t) => {
      const opened = deferred();
      const listener = (_, res) => {
        res.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders();
        opened.resolve(res);
      };
      const { server, open } = await setUp(t, listener, { timeouts: { stallMs: 1 } });
      const { upload, response, abort } = open("/");
      upload.end();
      const { stream } = await response;
      await delay(300);
      (await opened).write("data: a\n\n");
      assert.equal(
        String(
          await once(
            stream.on("error", () => {}),
            "data",
          ),
        ),
        "data: a\n\n",
      );
      abort();
      await once(await opened, "close");
      assert.deepEqual(server.log.errors, []);
    });

    test("a client that leaves before the response, or inside its upload, cancels the upstream's request", async (t) => {
      for (const method of ["GET", "POST"]) {
        const arrived = deferred();
        const { server, open } = await setUp(t, (_, res) => arrived.resolve({ closed: once(res, "close") }));
        const { upload, abort } = open("/", { method });
        if (method === "GET") upload.end();
        else upload.write("a");
        const { closed } = await arrived;
        abort();
        await closed;
        assert.deepEqual(server.log.errors, []);
      }
    });

    test("a slow reader holds the sender back, in each direction", async (t) => {
      const filled = deferred();
      const { open } = await setUp(t, (_, res) => filled.resolve(fillUp(res)));
      const { upload } = open("/", { method: "POST" });
      for (const bytes of await Promise.all([fillUp(upload), filled]))
        assert.ok(bytes < 48 << 20, `${bytes}`);
    });

    test("a 413 during the upload reaches the client", async (t) => {
      const { open } = await setUp(t, (_, res) => res.writeHead(413).end("too large"));
      const { upload, response } = open("/", { method: "POST" });
      upload.write(Buffer.alloc(1 << 20));
      assert.equal((await response).status, 413);
    });

    test("the client's body is invited only when the upstream has invited it", async (t) => {
      const { target, server } = await setUp(t, mirror);
      target.on("checkContinue", (req, res) => {
        if (req.url === "/no") return void res.writeHead(403, { "content-length": 0 }).end();
        res.writeContinue();
        mirror(req, res);
      });
      const agent = agentFor(t, { http2: version === "2" ? "always" : "never" });
      for (const [path, expected] of [
        ["/no", [403]],
        ["/", [100, 200]],
      ]) {
        const statuses = [];
        const init = { method: "PUT", body: "a", headers: { expect: "100-continue" } };
        const res = await agent.request(server.url + path, {
          ...init,
          onInformational: (status) => statuses.push(status),
        });
        assert.deepEqual([...statuses, res.status], expected);
      }
    });
  });

  test("a body that is cut off never looks complete", async (t) => {
    for (const rest of ["Transfer-Encoding: chunked\r\n\r\n1\r\na\r\n", "Content-Length: 5\r\n\r\na"]) {
      const target = await answering(t, `HTTP/1.1 200 OK\r\n${rest}`, { ends: true });
      const { server, send } = await start(t, gateway(target.url));
      await assert.rejects(send("/"));
      assert.equal(server.log.errors[0].code, "ERR_CONNECTION_LOST");
    }
  });

  test("a failure is a 502, 503 or 504 whose cause is in the log and not in the response", async (t) => {
    const silent = await scripted(t, () => {});
    for (const [upstreams, status, code] of [
      [`http://127.0.0.1:${await freePort()}`, 502, "ERR_CONNECT_FAILED"],
      [(await answering(t, ok("a", "Transfer-Encoding: chunked"))).url, 502, "ERR_BAD_RESPONSE"],
      [(await answering(t, "HTTP/1.1 600 Odd\r\nX: secret\r\n\r\n")).url, 502, "ERR_BAD_RESPONSE"],
      [(await answering(t, "HTTP/1.1 101 Odd\r\nUpgrade: a\r\n\r\n")).url, 502, "ERR_BAD_RESPONSE"],
      [() => [], 503, "ERR_NO_UPSTREAM"],
      [silent.url, 504, "ERR_HEAD_TIMEOUT"],
    ]) {
      const { server, send } = await start(t, gateway(upstreams, { timeouts: { headMs: 100 } }));
      const response = await send("/");
      assert.deepEqual([response.status, server.log.errors.map((error) => error.code)], [status, [code]]);
      assert.match(response.text, /^(Bad Gateway|Service Unavailable|Gateway Timeout)$/);
      assert.equal(response.headers.x, undefined);
    }
  });
});

/** Sends `request` through a proxy as it is, and gives what the upstream saw of it. */
async function passed(t, request, options, router = new Router()) {
  const target = await nodeHttp1(t, mirror);
  const server = await serve(t, { router: router.any("/*", proxy(target.url, options)) });
  const { status, body } = await (await RawClient.open(t, server)).send(request).response();
  return status === 200 ? { ...JSON.parse(body), port: target.port } : { status };
}

test("hop-by-hop fields, and those that Connection names, are dropped in both directions", async (t) => {
  const hops = [
    "Connection: X-Hop ,x-other",
    "X-Hop: 1",
    "Keep-Alive: timeout=9",
    "Proxy-Connection: a",
    "Upgrade: a",
    "X-Kept: 1",
  ];
  const request = head("GET /", ...hops, "TE: gzip", "Proxy-Authorization: a");
  assert.deepEqual((await passed(t, request, { forwarded: "none" })).headers, { host: "a", "x-kept": "1" });
  const target = await answering(t, ok("a", ...hops, "Proxy-Authenticate: a"));
  const client = await RawClient.open(t, await serve(t, { router: gateway(target.url) }));
  const { headers } = await client.send(head("GET /")).response();
  assert.deepEqual(Object.keys(headers).sort(), ["content-length", "date", "x-kept"]);
});

test("a request is framed afresh, so that nothing in its body can pass for another request", async (t) => {
  const inner = head("GET /admin");
  for (const request of [
    head("POST /", "Connection: content-length", `Content-Length: ${inner.length}`) + inner,
    `${head("GET /", "Connection: transfer-encoding", "Transfer-Encoding: chunked")}${inner.length.toString(16)};a=b\r\n${inner}\r\n0\r\n\r\n`,
    head("GET /", `Content-Length: ${inner.length}`) + inner,
  ]) {
    assert.equal((await passed(t, request)).body, inner);
  }
  const { headers } = await passed(t, head("GET /"));
  assert.ok(!("transfer-encoding" in headers) && !("content-length" in headers));
  const withTrailers = `${head("POST /", "Transfer-Encoding: chunked")}0\r\nSum: 1\r\nHost: b\r\n\r\n`;
  assert.deepEqual((await passed(t, withTrailers)).trailers, { sum: "1" });
});

test("an upgrade to HTTP/2 is not passed on, since its requests would bypass the routes", async (t) => {
  const request = head(
    "GET /",
    "Connection: Upgrade, HTTP2-Settings",
    "Upgrade: h2c",
    "HTTP2-Settings: AAAA",
  );
  assert.deepEqual((await passed(t, request, { forwarded: "none" })).headers, { host: "a" });
});

test("cookies that HTTP/2 has split reach HTTP/1.1 as one line, and a GET without a body has no framing", async (t) => {
  const seen = deferred();
  const target = await scripted(t, async (peer) => seen.resolve(await peer.head()));
  const connection = await connected(t, gateway(target.url, { forwarded: "none" }));
  connection.send(headersFrame(1, [...requestFields("/"), ["cookie", "a=1"], ["cookie", "b=2"]]));
  assert.equal(await seen, "GET / HTTP/1.1\r\nhost: localhost\r\ncookie: a=1; b=2");
});

test("a path cannot climb out of its route", async (t) => {
  for (const path of ["/a/../b", "/a/%2E%2e/b", "/a/..%2fb", "/a/..;/b", "/a\\..\\b", "/a/.."]) {
    assert.deepEqual(await passed(t, head(`GET ${path}`)), { status: 400 }, path);
  }
  const rewritePath = (path) => path.slice("/api".length);
  assert.deepEqual(await passed(t, head("GET /api../b"), { rewritePath }), { status: 400 });
  assert.equal((await passed(t, head("GET /a..b/..c"))).url, "/a..b/..c");
});

test("a stranger's word on earlier hops is dropped, and a trusted proxy's is passed on", async (t) => {
  const claims = [
    "X-Forwarded-For: 10.0.0.1",
    "X-Forwarded-Proto: https",
    "X_Forwarded_Host: b",
    "X-Real-IP: 1",
    "Forwarded: for=a",
  ];
  const request = head("GET /", ...claims, "Connection: x-forwarded-host");
  const own = {
    host: "a",
    "x-forwarded-for": "127.0.0.1",
    "x-forwarded-proto": "http",
    "x-forwarded-host": "a",
  };
  assert.deepEqual((await passed(t, request)).headers, own);
  const standard = { host: "a", forwarded: 'for=127.0.0.1;host="a";proto=http' };
  assert.deepEqual((await passed(t, request, { forwarded: "forwarded" })).headers, standard);
  const trusting = new Router().filter(forwarded({ trustedAddresses: ["127.0.0.1"] }));
  const relayed = { ...own, "x-forwarded-for": "10.0.0.1", "x-forwarded-proto": "https" };
  assert.deepEqual((await passed(t, request, {}, trusting)).headers, relayed);
});

test("the path, Host and fields are rewritten on request", async (t) => {
  const options = {
    rewritePath: (path) => path.replace(/^\/api/, ""),
    preserveHost: false,
    forwarded: "none",
    requestHeaders: (req) => ({ "X-User": req.query.first("u"), cookie: [] }),
  };
  const request = head("GET /api?u=ann", "X-User: root", "X_User: root", "Cookie: a=b", "Connection: x-user");
  const { url, headers, port } = await passed(t, request, options);
  assert.deepEqual([url, headers], ["/?u=ann", { host: `127.0.0.1:${port}`, "x-user": "ann" }]);
  const absolute = await passed(t, head("GET http://b.example/c?d"));
  assert.deepEqual([absolute.url, absolute.headers.host], ["/c?d", "b.example"]);
});

test("filters apply: they may read the body first, and their fields meet the upstream's as a handler's", async (t) => {
  const target = await nodeHttp1(t, (req, res) =>
    req.pipe(res.writeHead(200, { a: "up", vary: "b", server: "x" })),
  );
  const router = new Router()
    .filter(async (req, res, next) => {
      res
        .header("a", "filter")
        .header("b", await req.body.text())
        .vary("a");
      await next();
    })
    .any("/*", proxy(target.url, { responseHeaders: { server: [], c: "d" } }));
  const { headers, body } = await agentFor(t).request((await serve(t, { router })).url, {
    method: "POST",
    body: "text",
  });
  const values = ["a", "b", "c", "vary", "server"].map((name) => headers.get(name));
  assert.deepEqual([values, await body.text()], [["up", "text", "d", "a, b", undefined], "text"]);
});

test("the upstreams may come from a discovery", async (t) => {
  const targets = await Promise.all(["a", "b"].map((name) => nodeHttp1(t, (_, res) => res.end(name))));
  const discovery = createDiscovery(staticServices({ orders: targets.map(({ url }) => url) }));
  const server = await serve(t, { router: gateway(discovery.addresses("orders")), features: [discovery] });
  const get = async () => (await agentFor(t).request(server.url)).body.text();
  assert.deepEqual([await get(), await get()].sort(), ["a", "b"]);
});

test("restarting the upstreams one by one under load loses no idempotent request, and mixes none up", async (t) => {
  for (const http2 of ["never", "always"]) {
    async function start(port) {
      if (http2 === "never") return nodeHttp1(t, mirror, { port });
      // It writes a response in several pieces, and one that has begun cannot be repeated. So it says GOAWAY.
      const server = await nodeHttp2(t, mirror, { port });
      server.on("session", (session) => server.once("restart", () => session.close()));
      server.kill = () => {
        server.close();
        server.emit("restart");
      };
      return server;
    }
    const targets = [await start(), await start(), await start()];
    const router = gateway(
      targets.map(({ url }) => url),
      { http2, initialBackoffMs: 5 },
    );
    const { url } = await serve(t, { router });
    const agent = agentFor(t);
    let [count, isOver, goal, reached] = [0, false, 0];
    const more = (requests) => {
      [goal, reached] = [count + requests, deferred()];
      return Promise.race([reached, load]);
    };
    const load = Promise.all(
      Array.from({ length: 8 }, async (_, worker) => {
        for (let i = 0; !isOver; i++) {
          const body = `${worker} ${i}`;
          const res = await agent.request(url, { method: "PUT", body });
          assert.deepEqual([res.status, (await res.body.json()).body], [200, body]);
          if (++count >= goal) reached.resolve();
        }
      }),
    );
    for (const target of targets) {
      await more(30);
      target.kill();
      await more(30);
      await start(target.port);
    }
    isOver = true;
    await load;
  }
});

test("a mistake in the options is reported at once", () => {
  assert.throws(() => proxy([]), { code: "ERR_INVALID_ADDRESS" });
  assert.throws(() => proxy("http://a/path"), { code: "ERR_INVALID_ADDRESS" });
  assert.throws(() => proxy("http://a", { stripPrefix: "/a" }), /"stripPrefix" is unknown/);
  assert.throws(() => proxy("http://a", { timeouts: { headMs: "1" } }), /"timeouts.headMs" must be/);
});

test("a stream of Connect or gRPC-Web may rest for longer than the timeouts, and other requests may not", async (t) => {
  const router = new Router().post("/", async (_req, res) => res.send(await delay(400, "late")));
  const upstream = await serve(t, { router });
  const { url } = await serve(t, { router: gateway(upstream.url, { timeouts: { headMs: 1 } }) });
  const statusOf = async (type) =>
    (await fetch(url, { method: "POST", headers: { "content-type": type } })).status;
  const types = ["application/connect+json", "application/grpc-web+proto", "application/json"];
  assert.deepEqual(await Promise.all(types.map(statusOf)), [200, 200, 504]);
});
