import assert from "node:assert/strict";
import { once } from "node:events";
import { request } from "node:http";
import { describe, test } from "node:test";
import { HttpError, Router } from "martlet";
import { everySplit, head, settle, Wire } from "../support/http1-wire.js";
import { deferred, serve } from "../support/serve.js";

/** A protocol that sends back in capitals whatever it gets. `requests` has those that it accepted. */
function shouting(token, headers) {
  const connect = (transport) => ({
    onData: () => transport.write(transport.reader.readAscii(transport.reader.available).toUpperCase()),
  });
  const requests = [];
  return { token, requests, upgrade: (req) => requests.push(req) && { headers, connect } };
}

const declining = (token) => ({ token, upgrade: () => undefined });
const asks = (offer, ...fields) => head("POST /", "Connection: Upgrade", `Upgrade: ${offer}`, ...fields);
const switched = (token) =>
  `HTTP/1.1 101 Switching Protocols\r\nconnection: Upgrade\r\nupgrade: ${token}\r\n\r\n`;
const normal = new Router().post("/", async (req, res) => res.send(`normal ${await req.body.text()}`));

const places = {
  "on the listener": (upgrader, options) => new Wire(normal, { ...options, upgraders: [upgrader] }),
  "on a route": (upgrader, options) =>
    new Wire(
      new Router().post("/", (_req, res) => res.upgrade(upgrader)),
      options,
    ),
  "on a route, after an await": (upgrader, options) =>
    new Wire(
      new Router().post("/", async (_req, res) => res.upgrade(await upgrader)),
      options,
    ),
};

for (const [place, connect] of Object.entries(places)) {
  describe(`an upgrader ${place}`, () => {
    for (const [what, request, body] of [
      ["no body", asks("shout"), ""],
      ["a body", `${asks("shout", "Content-Length: 4")}body`, "body"],
      ["a chunked body", `${asks("shout", "Transfer-Encoding: chunked")}4\r\nbody\r\n0\r\n\r\n`, "body"],
    ]) {
      test(`gets the bytes behind a request with ${what}, however they are cut`, async () => {
        for (const pieces of everySplit(`${request}\r\nbehind`)) {
          const upgrader = shouting("shout");
          const wire = await connect(upgrader, { http1: { pipelining: false } }).feed(...pieces, " later");
          assert.equal(wire.text, `${switched("shout")}\r\nBEHIND LATER`, JSON.stringify(pieces));
          assert.equal(await upgrader.requests[0].body.text(), body);
        }
      });
    }

    test("is found in lists, in any case and with any version", async () => {
      const request = head("POST /", "Connection: keep-alive, UPGRADE", "Upgrade: a", "Upgrade: b, SHOUT/2");
      assert.equal((await connect(shouting("Shout")).feed(request)).text, switched("Shout"));
    });

    test("adds its headers, and cannot change the framing", async () => {
      const headers = { "X-Key": "1", upgrade: "x", connection: "close", "content-length": "5" };
      const wire = await connect(shouting("shout", headers)).feed(asks("shout"));
      assert.equal(wire.text, switched("shout").replace("connection", "x-key: 1\r\nconnection"));
    });

    test("invites an expected body with 100 before the 101", async () => {
      const wire = await connect(shouting("shout")).feed(
        asks("shout", "Expect: 100-continue", "Content-Length: 1"),
      );
      assert.deepEqual(wire.statuses, [100]);
      assert.deepEqual((await wire.feed("ab")).bodies, ["", "B"]);
    });

    test("takes over only after the requests before it are answered", async () => {
      const wire = await connect(shouting("shout")).feed(`${head("GET /none")}${asks("shout")}a`);
      assert.deepEqual([wire.statuses, wire.bodies[1]], [[404, 101], "A"]);
    });

    test("does not switch when the body is bad or too large to hold", async () => {
      for (const [body, status] of Object.entries({ "x\r\n": 400, "20\r\nmore than ten bytes": 413 })) {
        const wire = connect(shouting("shout"), { limits: { maxBufferedBodyBytes: 10 } });
        await wire.feed(asks("shout", "Transfer-Encoding: chunked"), body);
        assert.deepEqual([wire.statuses, wire.closedBy], [[status], "end"]);
      }
    });

    test("may refuse with an HttpError, and the connection goes on in HTTP", async () => {
      const upgrade = () => assert.fail(new HttpError(403));
      const wire = await connect({ token: "shout", upgrade }).feed(asks("shout") + head("GET /none"));
      assert.deepEqual(wire.statuses, [403, 404]);
    });

    test("gives a 500 if one of its headers is invalid", async () => {
      const wire = await connect(shouting("shout", { a: "1\r\nb: 2" })).feed(asks("shout"));
      assert.deepEqual([wire.statuses, wire.log.errors[0].code], [[500], "ERR_INVALID_HEADER"]);
    });

    test("that is async gives a 500 and no switch, also if it rejects", async () => {
      const upgrade = () => Promise.reject(new HttpError(403));
      const wire = await connect({ token: "shout", upgrade }).feed(asks("shout"));
      assert.deepEqual([wire.statuses, wire.log.errors[0].code], [[500], "ERR_INVALID_UPGRADE"]);
    });

    test("loses only its connection if connect throws", async () => {
      const upgrade = () => ({ connect: () => assert.fail("no start") });
      const wire = await connect({ token: "shout", upgrade }).feed(asks("shout"));
      assert.deepEqual([wire.closedBy, wire.log.errors[0].message], ["end", "no start"]);
    });
  });
}

describe("the listener's upgraders", () => {
  test("are asked in the client's order, until one accepts", async () => {
    const upgraders = [shouting("a"), shouting("b"), declining("c")];
    assert.equal((await new Wire(normal, { upgraders }).feed(asks("x, c, b, a"))).text, switched("b"));
  });

  for (const [what, request] of [
    ["names an unknown protocol", asks("shouting", "Content-Length: 2")],
    ["is declined", asks("shy", "Content-Length: 2")],
    ["names the upgrader of tunnels", asks("CONNECT", "Content-Length: 2")],
    ["lacks Connection: upgrade", head("POST /", "Upgrade: shout", "Content-Length: 2")],
    ["is HTTP/1.0", asks("shout", "Content-Length: 2").replace("1.1", "1.0")],
  ]) {
    test(`leave a request that ${what} to the router, with its whole body`, async () => {
      const upgraders = [shouting("shout"), declining("shy"), shouting("CONNECT")];
      assert.deepEqual((await new Wire(normal, { upgraders }).feed(request, "h", "i")).bodies, ["normal hi"]);
    });
  }
});

describe("res.upgrade", () => {
  test("sends the headers that filters have set, and finishes the response", async () => {
    const finished = deferred();
    const router = new Router()
      .filter(
        (_req, res, next) =>
          res.header("x-a", "1").onFinish(() => finished.resolve(res.statusCode)) && next(),
      )
      .post("/", (_req, res) => res.upgrade(shouting("shout")));
    assert.match((await new Wire(router).feed(asks("shout"))).text, /^x-a: 1$/m);
    assert.equal(await finished, 101);
  });

  for (const [when, call] of Object.entries({
    "in the handler": (run) => run(),
    "from a callback": setImmediate,
  })) {
    test(`${when}, answers 426 to a client that did not ask`, async () => {
      const router = new Router().get("/", (_req, res) => call(() => res.upgrade(shouting("shout"))));
      const wire = await new Wire(router).feed(head("GET /"));
      assert.deepEqual([wire.statuses, wire.closedBy], [[426], undefined]);
      assert.match(wire.text, /upgrade: shout\r\nconnection: upgrade\r\n/);
    });
  }

  test("returns false, so that the handler can answer in HTTP at its own pace", async () => {
    const router = new Router().post("/", (_req, res) => {
      res.header("content-length", 6).write(String(res.upgrade(declining("shy"))));
      setImmediate(() => res.end("!"));
    });
    assert.deepEqual((await new Wire(router).feed(asks("shy"))).bodies, ["false!"]);
  });

  test("does nothing once the client has gone", async () => {
    const [gate, upgrader] = [deferred(), shouting("shout")];
    const router = new Router().post("/", async (_req, res) => res.upgrade(await gate));
    const wire = await new Wire(router).feed(asks("shout"));
    wire.destroy();
    await settle();
    gate.resolve(upgrader);
    await settle();
    assert.deepEqual([upgrader.requests, wire.text, wire.log.errors], [[], "", []]);
  });
});

describe("CONNECT", () => {
  const CONNECT = head("CONNECT example.com:443");
  const tunnels = {
    "the listener": (upgrader) => new Wire(normal, { upgraders: [shouting("other"), upgrader] }),
    "a route": (upgrader) =>
      new Wire(new Router().route("CONNECT", "*", (_req, res) => res.upgrade(upgrader))),
  };

  for (const [place, connect] of Object.entries(tunnels)) {
    test(`on ${place} opens a tunnel with a bare 200, however the bytes are cut`, async () => {
      for (const pieces of everySplit(`${CONNECT}behind`)) {
        const upgrader = shouting("CONNECT");
        assert.equal((await connect(upgrader).feed(...pieces)).text, "HTTP/1.1 200 OK\r\n\r\nBEHIND");
        assert.deepEqual(
          [upgrader.requests[0].authority, upgrader.requests[0].path],
          ["example.com:443", ""],
        );
      }
    });
  }

  test("on a route leaves unknown paths their 404", async () => {
    const wire = await tunnels["a route"](shouting("CONNECT")).feed(head("GET /unknown"));
    assert.deepEqual(wire.statuses, [404]);
  });

  test("that nobody takes closes, and what was meant for the tunnel is not served", async () => {
    const wire = await new Wire(normal, { upgraders: [shouting("other")] }).feed(CONNECT + head("POST /"));
    assert.deepEqual([wire.statuses, wire.closedBy], [[404], "end"]);
  });

  test("that a handler answers with a plain 2xx has no framing, and closes", async () => {
    const wire = await new Wire(new Router().route("CONNECT", "*", (_req, res) => res.end())).feed(CONNECT);
    assert.deepEqual([wire.text, wire.closedBy], ["HTTP/1.1 200 OK\r\nconnection: close\r\n\r\n", "end"]);
  });
});

for (const [event, init] of Object.entries({
  upgrade: { headers: { connection: "upgrade", upgrade: "shout" } },
  connect: { method: "CONNECT", path: "example.com:443" },
})) {
  test(`node:http gets its "${event}" event, and talks to the new protocol`, async (t) => {
    const server = await serve(t, { protocols: [{ upgraders: [shouting("shout"), shouting("CONNECT")] }] });
    const [, socket] = await once(request(server.url, { ...init, agent: false }).end(), event);
    assert.equal((await socket.end("hello").toArray()).join(""), "HELLO");
  });
}
