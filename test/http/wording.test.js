import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer as createNetServer } from "node:net";
import { test } from "node:test";
import { createServer, Router } from "martlet";
import { RawClient } from "../support/raw-client.js";
import { deferred, serve } from "../support/serve.js";
import { forEachVersion } from "../support/versions.js";

const routerOf = (handler) => new Router().any("/", handler);

async function headOf(t, handler, fields = "") {
  const client = await RawClient.open(t, await serve(t, { router: routerOf(handler) }));
  return (await client.send(`GET / HTTP/1.1\r\nhost: a\r\n${fields}\r\n`).readUntil("\r\n\r\n")).split(
    "\r\n",
  );
}

test("a reason phrase goes with its status, and with no later one", async (t) => {
  assert.equal(
    (await headOf(t, (_, res) => res.status(999, "Très bien").end()))[0],
    "HTTP/1.1 999 Très bien",
  );
  assert.equal(
    (await headOf(t, (_, res) => res.status(200, "Fine").status(200).end()))[0],
    "HTTP/1.1 200 OK",
  );
});

test("header lines keep their order and case, and later changes apply to them", async (t) => {
  const lines = ["X-B", "1", "Content-Length", "2", "x-Gone", "1", "X-b", "2", "Connection", "keep-alive"];
  const head = await headOf(t, (_, res) => {
    res.header("x-early", "1").setRawHeaders(lines).removeHeader("X-GONE").header("X-Late", "3").end("hi");
  });
  const expected = ["X-B: 1", "Content-Length: 2", "X-b: 2", "Connection: keep-alive", "x-late: 3"];
  assert.deepEqual(head.slice(1), expected);
});

test("header lines cannot contradict the framing or the close", async (t) => {
  const cases = [
    [["Transfer-Encoding", "chunked", "Content-Length", "2"], ["Content-Length: 2"]],
    [["Content-Length", "9", "Content-Length", "2", "Content-Length", "2"], ["Content-Length: 2"]],
    [["Transfer-Encoding", "gzip"], ["transfer-encoding: chunked"]],
    [["Transfer-Encoding", "chunked, chunked"], ["transfer-encoding: chunked"]],
    [["Transfer-Encoding", "gzip, chunked"], ["Transfer-Encoding: gzip, chunked"]],
    [
      ["Connection", "keep-alive", "Keep-Alive", "timeout=5"],
      ["transfer-encoding: chunked", "connection: close"],
      "connection: close\r\n",
    ],
  ];
  for (const [lines, expected, fields] of cases) {
    const head = await headOf(t, (_, res) => res.setRawHeaders(lines).sendHead().end("hi"), fields);
    assert.deepEqual(head.slice(1), expected);
  }
});

test("a 100 that the handler sends is the only one", async (t) => {
  const router = routerOf(async (req, res) =>
    res
      .informational(100)
      .informational(102, { a: "b" })
      .send(await req.body.text()),
  );
  const client = await RawClient.open(t, await serve(t, { router }));
  client.send("POST / HTTP/1.1\r\nhost: a\r\nexpect: 100-continue\r\ncontent-length: 1\r\n\r\n");
  assert.equal((await client.response()).status, 100);
  assert.deepEqual(await client.response(), { status: 102, headers: { a: "b" }, body: "" });
  assert.equal((await client.send("x").response()).body, "x");
});

test("a protocol may write the head of its upgrade itself", async (t) => {
  const connect = (transport) => transport.write("HTTP/1.1 101 Mine\r\n\r\n") && { onData() {} };
  const handler = (_, res) => res.upgrade({ token: "x", upgrade: () => ({ writesHead: true, connect }) });
  assert.deepEqual(await headOf(t, handler, "connection: upgrade\r\nupgrade: x\r\n"), ["HTTP/1.1 101 Mine"]);
});

test("a listener takes over a net.Server, and closes it at the stop", async (t) => {
  const netServer = createNetServer({ allowHalfOpen: true }).listen(0, "127.0.0.1");
  await once(netServer, "listening");
  assert.throws(() => createServer({ netServer, port: 80 }), /netServer/);
  const server = await serve(t, { netServer, router: routerOf((_, res) => res.send("hi")) });
  assert.equal(await (await fetch(server.url)).text(), "hi");
  await server.stop({ graceMs: 0 });
  assert.equal(netServer.listening, false);
});

forEachVersion((start) => {
  test("a bad reason, line or interim status throws, and changes nothing", async (t) => {
    const router = routerOf((_, res) => {
      res.setRawHeaders(["X-Kept", "1"]);
      assert.throws(() => res.status(201, "a\r\nb: c"), { code: "ERR_INVALID_STATUS" });
      for (const lines of [["a b", "1"], ["a", "1\r\n"], ["a"], ["Content-Length", "x"]])
        assert.throws(() => res.setRawHeaders(lines), { code: "ERR_INVALID_HEADER" });
      for (const status of [101, 200, 99])
        assert.throws(() => res.informational(status), { code: "ERR_INVALID_STATUS" });
      res.json(res.getRawHeaders());
    });
    const { status, headers, text } = await (await start(t, router)).send("/");
    assert.deepEqual([status, headers["x-kept"], text], [200, "1", '["X-Kept","1"]']);
  });

  test("onDrain is called once the peer has caught up", async (t) => {
    const seen = deferred();
    const router = routerOf((req, res) => {
      seen.resolve([req.hasUnreadBody, res.write(Buffer.alloc(1 << 21))]);
      res.onDrain(() => res.end("!"));
    });
    const { bytes } = await (await start(t, router)).send("/", { body: "x" });
    assert.deepEqual([...(await seen), bytes.length], [true, false, (1 << 21) + 1]);
  });
});
