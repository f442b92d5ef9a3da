import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { ContextKey, Router } from "martlet";
import { deferred } from "../support/serve.js";
import { forEachVersion } from "../support/versions.js";

forEachVersion((start, version) => {
  /** The request as its handler got it, looked at only after the response. */
  async function received(t, path, init) {
    const requests = [];
    const router = new Router().any("/*", (req, res) => {
      requests.push(req);
      res.end();
    });
    const { send, server } = await start(t, router);
    await send(path, init);
    await send("/another?request=that", { headers: { "x-reuses": "the read buffer".repeat(20) } });
    return { req: requests[0], server };
  }

  test("a request tells its method, target, version and peer, also after the response", async (t) => {
    const { req, server } = await received(t, "/a%20b/c?x=1", { method: "DELETE" });
    assert.equal(req.method, "DELETE");
    assert.equal(req.target, "/a%20b/c?x=1");
    assert.equal(req.path, "/a%20b/c");
    assert.equal(req.version, version);
    assert.equal(req.authority, `127.0.0.1:${server.port}`);
    assert.deepEqual({ ...req.params }, { "*": "a b/c" });
  });

  test("a request knows the addresses of its connection", async (t) => {
    const router = new Router().get("/", (req, res) =>
      res.json([req.remoteAddress, req.connection.localPort, req.connection.listener]),
    );
    const { send, server } = await start(t, router);
    assert.deepEqual(JSON.parse((await send("/")).text), ["127.0.0.1", server.port, "default"]);
  });

  for (const method of ["QUERY", "PROPFIND", "M-SEARCH"]) {
    test(`the method ${method} is routed`, async (t) => {
      const router = new Router().route(method, "/", (req, res) => res.send(req.method));
      const { send } = await start(t, router);
      assert.equal((await send("/", { method })).text, method);
    });
  }

  test("a query as browsers send it is served, and a stray % stays literal", async (t) => {
    const { req } = await received(t, "/?q=a|b&f={x}&a[]=1&p=100%");
    assert.deepEqual(Object.fromEntries(req.query), { q: "a|b", f: "{x}", "a[]": "1", p: "100%" });
  });

  test("a query is decoded and keeps repeated names", async (t) => {
    const { req } = await received(t, "/?tag=a+b&tag=caf%C3%A9&flag&next=/x?y=1");
    assert.deepEqual(req.query.all("tag"), ["a b", "café"]);
    assert.equal(req.query.first("flag"), "");
    assert.equal(req.query.first("next"), "/x?y=1");
  });

  test("a parameter or cookie named __proto__ is one like any other", async (t) => {
    const { req } = await received(t, "/?__proto__=a", { headers: { cookie: "__proto__=b" } });
    assert.deepEqual([req.query.first("__proto__"), req.cookies.first("__proto__")], ["a", "b"]);
  });

  test("without a query and cookies, both are empty", async (t) => {
    const { req } = await received(t, "/");
    assert.deepEqual([req.query.size, req.cookies.size], [0, 0]);
  });

  test("header look-ups ignore case and see every line", async (t) => {
    const { req } = await received(t, "/", { headers: { "X-List": ['a, "b,c"', "d"] } });
    assert.equal(req.headers.get("x-LIST"), 'a, "b,c", d');
    assert.equal(req.headers.first("x-list"), 'a, "b,c"');
    assert.deepEqual(req.headers.all("x-list"), ['a, "b,c"', "d"]);
    assert.deepEqual(req.headers.values("x-list"), ["a", '"b,c"', "d"]);
    assert.equal(req.headers.has("x-other"), false);
  });

  test("20 KiB of cookies are served", async (t) => {
    const pairs = Array.from({ length: 20 }, (_, i) => [`c${i}`, "v".repeat(1024)]);
    const cookie = pairs.map((pair) => pair.join("=")).join("; ");
    const { req } = await received(t, "/", { headers: { cookie } });
    assert.deepEqual([...req.cookies], pairs);
  });

  test("a filter passes values to the handler in a context of that request alone", async (t) => {
    const USER = new ContextKey("user");
    const router = new Router()
      .filter((req, _res, next) => {
        if (req.query.has("user")) req.context.set(USER, req.query.first("user"));
        return next();
      })
      .get("/", (req, res) => res.json([req.context.get(USER), req.context.has(new ContextKey("user"))]));
    const { send } = await start(t, router);
    assert.equal((await send("/?user=ada")).text, '["ada",false]');
    assert.equal((await send("/")).text, "[null,false]");
  });

  test("when the client leaves, the signal aborts and later writes are harmless", async (t) => {
    const [started, finished] = [deferred(), deferred()];
    const router = new Router().get("/", async (req, res) => {
      started.resolve();
      await once(req.signal, "abort");
      res.status(201).header("x-late", "1").write("late");
      await res.drained();
      res.end("later");
      finished.resolve(req.signal.reason);
    });
    const { open, server } = await start(t, router);
    const call = open("/");
    call.upload.end();
    await started;
    call.abort();
    assert.equal((await finished).code, "ERR_CLIENT_GONE");
    assert.deepEqual(server.log.errors, []);
  });

  test("the signal does not abort after a normal finish", async (t) => {
    let signal;
    const router = new Router().get("/", (req, res) => {
      signal = req.signal;
      res.send("done");
    });
    const { send, server } = await start(t, router);
    await send("/");
    await server.stop({ graceMs: 0 });
    assert.equal(signal.aborted, false);
  });
});
