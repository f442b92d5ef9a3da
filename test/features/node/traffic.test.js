// Needs its own process, because it patches a prototype of Node's.
// What programs written for node:http do. Each test runs on node:http too, which shows that it asks for the right result.
import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { IncomingMessage, Server, ServerResponse } from "node:http";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { describe, test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { Client, emitted, get, post, startNode, start as startOurs } from "./support.js";

for (const [name, start] of [
  ["node:http", startNode],
  ["martlet/node", startOurs],
]) {
  const open = async (t, listener, options) => Client.open(t, await start(t, listener, options));

  /** Sends `request`, and gives the client and the messages that the server made of it. */
  async function receive(t, request) {
    const server = await start(t);
    const client = await Client.open(t, server);
    client.send(request);
    const [req, res] = await once(server, "request");
    return { client, req, res };
  }

  describe(name, () => {
    test("replacing the prototypes of req and res loses nothing", async (t) => {
      const client = await open(t, async (req, res) => {
        for (let mounted = 0; mounted < 2; mounted++) {
          Object.setPrototypeOf(req, Object.create(IncomingMessage.prototype));
          Object.setPrototypeOf(res, Object.create(ServerResponse.prototype));
        }
        res.end(await text(req));
      });
      assert.equal((await client.send(`${post(2)}hi`).response()).body, "hi");
    });

    test("an implicit head goes through a wrapped writeHead, and sets _header", async (t) => {
      const { client, res } = await receive(t, get());
      const { writeHead, end } = res;
      res.writeHead = (...args) => writeHead.apply(res.setHeader("X-Hook", "1"), args);
      res.end = (chunk) => end.call(res, chunk.toUpperCase());
      assert.equal(res._header, null);
      res._implicitHeader();
      assert.match(res._header, /^HTTP\/1.1 200 OK\r\nX-Hook: 1\r\n.*\r\n\r\n$/s);
      res.end("hi");
      assert.match(await client.readUntil("0\r\n\r\n"), /X-Hook: 1.*\r\nHI\r\n$/s);
    });

    test("messages are instances of Node's classes, also of subclasses that call them", async (t) => {
      function Response(...args) {
        ServerResponse.call(this, ...args);
      }
      Object.setPrototypeOf(Response.prototype, ServerResponse.prototype);
      const listener = (req, res) => res.end(`${req instanceof IncomingMessage} ${res instanceof Response}`);
      const client = await open(t, listener, { ServerResponse: Response });
      assert.equal((await client.send(get()).response()).body, "true true");
    });

    test("several cookies are separate lines", async (t) => {
      const client = await open(t, (_, res) => res.setHeader("Set-Cookie", ["a=1", "b=2"]).end());
      assert.match(
        await client.send(get()).readUntil("\r\n\r\n"),
        /\r\nSet-Cookie: a=1\r\nSet-Cookie: b=2\r\n/,
      );
    });

    test("repeated headers follow Node's rules, and keep their case", async (t) => {
      const lines = ["Cookie", "User-Agent", "X-a", "Set-Cookie"].flatMap((key) => [key, "1", key, "2"]);
      const { req } = await receive(
        t,
        get("/", lines.map((each, i) => each + (i % 2 ? "\r\n" : ": ")).join("")),
      );
      const joined = {
        host: "a",
        cookie: "1; 2",
        "user-agent": "1",
        "x-a": "1, 2",
        "set-cookie": ["1", "2"],
      };
      assert.deepEqual({ ...req.headers }, joined);
      assert.deepEqual(req.rawHeaders, ["Host", "a", ...lines]);
      assert.deepEqual(req.headersDistinct["user-agent"], ["1", "2"]);
    });

    test("a body that is read late is whole, and slows its client down until then", async (t) => {
      const { req } = await receive(t, post(4 << 20) + "x".repeat(4 << 20));
      for (let i = 0; i < 20; i++) await nextTurn();
      assert.ok(req.readableLength < 1 << 20);
      assert.equal((await text(req)).length, 4 << 20);
    });

    for (const [when, length, expected] of [
      ["after its POST was read", 2, ["req end", "req close", "res close"]],
      ["in the middle of its POST", 9, ["req aborted", "res close", "req error", "req close"]],
    ]) {
      test(`a client that leaves ${when} is noticed`, async (t) => {
        const { client, req, res } = await receive(t, `${post(length)}hi`);
        const events = [];
        for (const event of ["end", "aborted", "error", "close"])
          req.on(event, () => events.push(`req ${event}`));
        res.on("close", () => events.push("res close"));
        await once(req, "data").then(nextTurn);
        client.socket.destroy();
        await emitted(req.socket, "close").then(nextTurn);
        assert.deepEqual(events, expected);
      });
    }

    test("flushHeaders and an empty write send the head at once", async (t) => {
      for (const flush of [(res) => res.flushHeaders(), (res) => res.write("")]) {
        for (const headers of [{}, { "Content-Length": 1 }]) {
          const client = await open(t, (_, res) => flush(res.writeHead(200, headers)));
          assert.match(await client.send(get()).readUntil("\r\n\r\n"), /^HTTP\/1.1 200 OK/);
        }
      }
    });

    test("every false gets its drain, also beside a pipe", async (t) => {
      const { client, res } = await receive(t, get("/", "Connection: close\r\n"));
      const source = Readable.from(Array(40).fill(Buffer.alloc(100_000, "x")));
      let isOwed = false;
      let drains = 0;
      source.on("data", () => (isOwed = !res.write("#") || isOwed)).pipe(res, { end: false });
      res.on("drain", () => ([isOwed, drains] = [false, drains + 1]));
      await once(source, "end");
      if (isOwed) await once(res, "drain");
      res.end();
      assert.equal((await client.rest()).replace(/[^x#]+/g, "").length, 4_000_040);
      assert.ok(drains > 0);
    });

    test("a buffer may be reused once its write has called back", async (t) => {
      const { client, res } = await receive(t, get());
      const buffer = Buffer.alloc(20_000);
      res.setHeader("content-length", 60_000);
      for (const letter of "abc") await new Promise((resolve) => res.write(buffer.fill(letter), resolve));
      res.end();
      assert.equal((await client.response()).body.replace(/(.)\1*/g, "$1"), "abc");
    });

    test("a second close waits for the request in flight, too", async (t) => {
      const { client, req, res } = await receive(t, get());
      const { server } = req.socket;
      const events = [];
      assert.ok(server._handle);
      server.close(() => events.push("first")).close((error) => events.push(error.code));
      assert.equal(server._handle, null);
      await nextTurn();
      events.push("answer");
      res.end();
      client.socket.end();
      await once(server, "close");
      assert.deepEqual(events, ["answer", "first", "ERR_SERVER_NOT_RUNNING"]);
    });

    test("shouldKeepAlive = false closes the connection, even if the Connection field is removed", async (t) => {
      const { client, req, res } = await receive(t, get());
      req.socket.server.keepAliveTimeout = 0;
      res.removeHeader("Connection");
      res.shouldKeepAlive = false;
      res.end("hi");
      assert.match(await client.rest(), /hi$/);
    });

    test("a listener for finish alone hears it before the close", async (t) => {
      const { res } = await receive(t, get());
      const wasClosed = await new Promise((resolve) => res.on("finish", () => resolve(res.closed)).end());
      assert.equal(wasClosed, false);
    });

    test("an idle connection closes at server.timeout if there is no keepAliveTimeout", async (t) => {
      const server = await start(t, (_, res) => res.end("hi"), { keepAliveTimeout: 0 });
      server.on("request", (req) => req.setTimeout(1));
      assert.match(await (await Client.open(t, server)).send(get()).rest(), /hi$/);
    });

    test("the socket has the server's highWaterMark, and counts an ignored upgrade once", async (t) => {
      const listener = (req, res) => res.end(`${req.readableHighWaterMark} ${req.socket.bytesRead}`);
      const client = await open(t, listener, { highWaterMark: 1234 });
      const request = get("/", "Connection: Upgrade\r\nUpgrade: other\r\n");
      assert.equal((await client.send(request).response()).body, `1234 ${request.length}`);
    });

    test("a program writes its own 101, also on a reused connection", async (t) => {
      const server = await start(t, (_, res) => res.end("hi"));
      const client = await Client.open(t, server);
      const first = await client.send(get()).readUntil("hi");
      client.send(`${get("/", "Connection: Upgrade\r\nUpgrade: echo\r\n")}early`);
      const [req, socket, head] = await once(server, "upgrade");
      assert.deepEqual([req.socket === socket, socket.bytesWritten], [true, first.length + 2]);
      socket.setNoDelay().setTimeout(0).cork();
      socket.write("HTTP/1.1 101 Mine\r\n");
      socket.write("\r\n");
      socket.uncork();
      assert.equal(socket.bytesWritten, first.length + 2 + 21);
      socket.unshift(head);
      socket.pipe(socket);
      client.send(" late").socket.end();
      assert.equal(await client.rest(), "HTTP/1.1 101 Mine\r\n\r\nearly late");
    });

    test("request listeners can be replaced, connections counted and idle ones closed", async (t) => {
      const server = await start(t, (_, res) => res.end("old"));
      const sockets = [];
      server.on("connection", (socket) => sockets.push(socket)).removeAllListeners("request");
      const [idle, busy] = [await Client.open(t, server), await Client.open(t, server)];
      busy.send(get());
      const [req, res] = await once(server, "request");
      server.on("request", (_, other) => other.end("new"));
      assert.equal(
        await idle
          .send(get())
          .readUntil("new")
          .then(() => sockets.length),
        2,
      );
      assert.equal(req.socket, sockets[1]);
      server.closeIdleConnections();
      assert.equal(await idle.rest(), "");
      res.setHeader("content-length", 4).end("late");
      assert.equal((await busy.response()).body, "late");
    });

    test("complete, finished and writable tell the truth", async (t) => {
      const { client, req, res } = await receive(t, `${post(2)}h`);
      const state = () => [req.complete, res.finished, req.socket.writable];
      assert.deepEqual(state(), [false, false, true]);
      client.send("i");
      await text(req);
      res.end();
      assert.deepEqual(state(), [true, true, true]);
      client.socket.destroy();
      await emitted(req.socket, "close");
      assert.deepEqual(state(), [true, true, false]);
    });

    test("a wrapped emit and the start channel give each request its own store", async (t) => {
      const [span, scope] = [new AsyncLocalStorage(), new AsyncLocalStorage()];
      const onStart = ({ request }) => scope.enterWith(request.url);
      const { emit } = Server.prototype;
      Server.prototype.emit = function (...args) {
        return args[0] === "request"
          ? span.run(args[1].url, () => emit.apply(this, args))
          : emit.apply(this, args);
      };
      subscribe("http.server.request.start", onStart);
      t.after(() => delete Server.prototype.emit && unsubscribe("http.server.request.start", onStart));
      const client = await open(t, async (_, res) => {
        await nextTurn();
        res.end(`${span.getStore()}${scope.getStore()}.`);
      });
      client.send(get("/1") + get("/2"));
      assert.match(await client.readUntil("2."), /\/1\/1\..*\/2\/$/s);
    });
  });
}
