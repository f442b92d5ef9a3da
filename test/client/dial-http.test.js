import assert from "node:assert/strict";
import { createServer as createHttp2 } from "node:http2";
import { test } from "node:test";
import { DataReader } from "martlet";
import { dialHttp, PreparedRequest } from "martlet/client";
import { BareExchange } from "#internal/client/bare/exchange.js";
import { Http1Pipeline } from "#internal/http1/client/pipeline.js";
import { answering, forEachUpstream, listening, mirror, ok } from "../support/upstreams.js";

/** A listener that gives `report` the status and the body, or the error's code. */
function listenerFor(report) {
  const chunks = [];
  return {
    onHead: (status) => chunks.push(Buffer.from(`${status} `)),
    onData: (chunk) => chunks.push(chunk),
    onEnd: () => report(`${Buffer.concat(chunks)}`),
    onError: ({ code }) => report(code),
  };
}

const ask = (connection, request) => new Promise((resolve) => connection.send(request, listenerFor(resolve)));

async function dialled(t, url, options) {
  const connection = await dialHttp(url, options);
  t.after(() => connection.close());
  return connection;
}

/** What becomes of requests with these methods when the server sends `pieces` and ends. */
function outcomesOf(methods, pieces) {
  const transport = { reader: new DataReader(), write() {}, destroy() {} };
  const pipeline = new Http1Pipeline(transport, { maxHeaderBytes: 999, maxHeaderCount: 9, maxBodyBytes: 99 });
  const outcomes = [];
  for (const [i, method] of methods.entries()) {
    const listener = listenerFor((outcome) => (outcomes[i] = outcome));
    pipeline.send(
      new BareExchange(new PreparedRequest("http://localhost/", { method }), listener),
      [],
      false,
    );
  }
  for (const piece of pieces) {
    transport.reader.append(Buffer.from(piece));
    pipeline.onData();
  }
  pipeline.onEnd();
  return outcomes;
}

test("pipelined responses of every framing reach their requests, wherever they are cut", () => {
  const wire = [
    `HTTP/1.1 103 Early Hints\r\n\r\n${ok("one")}`,
    "HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\n",
    "HTTP/1.1 201 Created\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nth\r\n3\r\nree\r\n0\r\nA: b\r\n\r\n",
    "HTTP/1.1 204 No Content\r\n\r\n",
    "HTTP/1.1 200 OK\r\n\r\nuntil the end",
  ].join("");
  const expected = ["200 one", "200 ", "201 three", "204 ", "200 until the end", "ERR_CONNECTION_RETIRED"];
  for (let at = 0; at < wire.length; at++) {
    const pieces = [wire.slice(0, at), wire.slice(at)];
    assert.deepEqual(outcomesOf(["GET", "HEAD", "GET", "GET", "GET", "GET"], pieces), expected);
  }
});

test("a response that is cut off or malformed fails, with the requests behind it", () => {
  const lost = "ERR_CONNECTION_LOST";
  assert.deepEqual(outcomesOf(["GET", "GET", "GET"], [ok(), ok().slice(0, -1)]), ["200 ok", lost, lost]);
  assert.deepEqual(outcomesOf(["GET"], ["SSH-2.0\r\n"]), ["ERR_BAD_RESPONSE"]);
});

test("a surplus response is not taken for the answer to the next request", async (t) => {
  const { url } = await answering(t, ok("one") + ok("surplus"));
  const connection = await dialled(t, url);
  const request = new PreparedRequest(url);
  const second = await new Promise((resolve) => {
    connection.send(
      request,
      listenerFor(() => connection.send(request, listenerFor(resolve))),
    );
  });
  assert.equal(second, "ERR_BAD_RESPONSE");
  assert.equal(connection.state, "closed");
});

forEachUpstream((upstream, options, version) => {
  test("a prepared request can be sent many times on one connection", async (t) => {
    const server = await upstream(t, mirror);
    const connection = await dialled(t, server.url, options);
    const body = "é".repeat(700_000);
    const url = `http://ada:pw@127.0.0.1:${server.port}/a?b`;
    const request = new PreparedRequest(url, { method: "PUT", headers: { "X-A": "1" }, body });
    for (const answer of await Promise.all([ask(connection, request), ask(connection, request)])) {
      const seen = JSON.parse(answer.slice("200 ".length));
      assert.deepEqual([seen.method, seen.url, seen.headers["x-a"]], ["PUT", "/a?b", "1"]);
      assert.equal(seen.headers.authorization, `Basic ${btoa("ada:pw")}`);
      assert.ok(seen.body === body);
    }
    assert.deepEqual([connection.version, server.sockets.length], [version, 1]);
  });

  test("closing fails the unanswered requests, and turns later ones away", async (t) => {
    const { url } = await upstream(t, () => {});
    const connection = await dialled(t, url, options);
    const unanswered = ask(connection, new PreparedRequest(url));
    connection.close();
    assert.equal(await unanswered, "ERR_CONNECTION_LOST");
    assert.equal(await ask(connection, new PreparedRequest(url)), "ERR_CONNECTION_RETIRED");
  });
});

test("requests past an HTTP/2 server's limit of streams wait for their turn", async (t) => {
  const server = createHttp2({ settings: { maxConcurrentStreams: 1 } }, (_req, res) => res.end("ok"));
  const { url } = await listening(t, server);
  const connection = await dialled(t, url, { http2: "always" });
  const answers = [1, 2, 3].map(() => ask(connection, new PreparedRequest(url)));
  assert.deepEqual(await Promise.all(answers), ["200 ok", "200 ok", "200 ok"]);
});

test("dialling rejects if the server does not speak the HTTP/2 that was asked for", async (t) => {
  const { url } = await answering(t, "HTTP/1.1 400 Bad Request\r\n\r\n", { ends: true });
  await assert.rejects(dialHttp(url, { http2: "always" }), /does the server speak HTTP\/2/);
});

test("a request that cannot be sent is refused when it is prepared", () => {
  const prepare = (options) => () => new PreparedRequest("http://localhost/", options);
  assert.throws(prepare({ headers: { a: "b\r\nc: d" } }), { code: "ERR_INVALID_HEADER" });
  assert.throws(prepare({ method: "GET /x" }), { code: "ERR_INVALID_OPTION" });
  assert.throws(prepare({ headers: { "content-length": 3 }, body: "a" }), /the body has 1 bytes/);
  assert.throws(() => new PreparedRequest("ftp://localhost/"), /http: or https:/);
});
