import assert from "node:assert/strict";
import { test } from "node:test";
import { Router } from "martlet";
import { head, Wire } from "../support/http1-wire.js";

const GET = head("GET /");
const HEAD = head("HEAD /");
const GET_10 = "GET / HTTP/1.0\r\n\r\n";
const KEEP_10 = "GET / HTTP/1.0\r\nConnection: keep-alive\r\n\r\n";
const OK = "HTTP/1.1 200 OK";
const CLOSE = "connection: close";
const CHUNKED = "transfer-encoding: chunked";

const whole = (res) => res.end("ab");
const pieces = (res) => res.write("a") && res.end("b");

/** The behaviour, the request, the handler, and the response's lines. It closes if and only if it says so. */
const cases = [
  ["a whole body has a length", GET, whole, [OK, "content-length: 2", "", "ab"]],
  [
    "an Upgrade header is marked as being for this connection alone",
    GET,
    (res) => whole(res.header("upgrade", "h2c")),
    [OK, "connection: upgrade", "upgrade: h2c", "content-length: 2", "", "ab"],
  ],
  ["pieces are chunked", GET, pieces, [OK, CHUNKED, "", "1", "a", "1", "b", "0", "", ""]],
  [
    "a chunk's size counts bytes, in hexadecimal",
    GET,
    (res) => res.sendHead().end("é".repeat(8)),
    [OK, CHUNKED, "", "10", "\xc3\xa9".repeat(8), "0", "", ""],
  ],
  [
    "pieces of a declared length are not chunked",
    GET,
    (res) => pieces(res.header("content-length", 2)),
    [OK, "content-length: 2", "", "ab"],
  ],
  [
    "the halves of a surrogate pair in two pieces take the bytes that were counted for them",
    GET,
    (res) => res.header("content-length", 6).write("\ud83d") && res.end("\ude00"),
    [OK, "content-length: 6", "", "\xef\xbf\xbd".repeat(2)],
  ],
  [
    "trailers make a whole body chunked",
    GET,
    (res) => whole(res.trailer("X-Sum", "\xe9")),
    [OK, CHUNKED, "", "2", "ab", "0", "x-sum: \xe9", "", ""],
  ],
  [
    "a handler's Transfer-Encoding does not change the framing",
    GET,
    (res) => whole(res.header("Transfer-Encoding", "chunked")),
    [OK, "content-length: 2", "", "ab"],
  ],
  [
    "a field has one byte for each character",
    GET,
    (res) => res.header("content-type", "a/b; c=\xe9").end("é"),
    [OK, "content-type: a/b; c=\xe9", "content-length: 2", "", "\xc3\xa9"],
  ],
  [
    "an unknown status has no reason",
    GET,
    (res) => res.status(299).end(),
    ["HTTP/1.1 299 ", "content-length: 0", "", ""],
  ],
  ["HEAD has the length and no content", HEAD, whole, [OK, "content-length: 2", "", ""]],
  ["HEAD has no last chunk", HEAD, (res) => pieces(res.trailer("a", 1)), [OK, "", ""]],
  ["204 has no framing", GET, (res) => pieces(res.status(204)), ["HTTP/1.1 204 No Content", "", ""]],
  [
    "304 keeps a declared length and has no content",
    GET,
    (res) => whole(res.status(304).header("content-length", 9)),
    ["HTTP/1.1 304 Not Modified", "content-length: 9", "", ""],
  ],
  [
    "early hints are a response of their own",
    GET,
    (res) => res.earlyHints({ link: "</a>" }).end(),
    ["HTTP/1.1 103 Early Hints", "link: </a>", "", OK, "content-length: 0", "", ""],
  ],
  [
    "the client may ask to close",
    head("GET /", "Connection: keep-alive", "Connection: TE, CLOSE"),
    whole,
    [OK, "content-length: 2", CLOSE, "", "ab"],
  ],
  [
    "the handler may ask to close",
    GET,
    (res) => whole(res.header("Connection", "Close, x-hop")),
    [OK, "connection: x-hop", "content-length: 2", CLOSE, "", "ab"],
  ],
  [
    "the handler cannot keep open what the client closes",
    head("GET /", "Connection: close"),
    (res) => whole(res.header("connection", "keep-alive")),
    [OK, "content-length: 2", CLOSE, "", "ab"],
  ],
  ["HTTP/1.0 closes", GET_10, whole, [OK, "content-length: 2", CLOSE, "", "ab"]],
  ["HTTP/1.0 may ask to stay", KEEP_10, whole, [OK, "content-length: 2", "connection: keep-alive", "", "ab"]],
  [
    "HTTP/1.0 may ask to stay within a list",
    "GET / HTTP/1.0\r\nConnection: TE, Keep-Alive\r\n\r\n",
    whole,
    [OK, "content-length: 2", "connection: keep-alive", "", "ab"],
  ],
  ["HTTP/1.0 gets no chunks, so pieces end with a close", KEEP_10, pieces, [OK, CLOSE, "", "ab"]],
  [
    "HTTP/1.0 gets no early hints and no trailers",
    GET_10,
    (res) => whole(res.earlyHints({ link: "</a>" }).trailer("a", 1)),
    [OK, "content-length: 2", CLOSE, "", "ab"],
  ],
];

const wireTo = (respond) => new Wire(new Router().get("/", (_req, res) => respond(res)));

for (const [behaviour, request, respond, lines] of cases) {
  test(behaviour, async () => {
    const wire = await wireTo(respond).feed(request + request);
    const closes = lines.includes(CLOSE);
    assert.equal(wire.text, lines.join("\r\n").repeat(closes ? 1 : 2));
    assert.deepEqual([wire.closedBy, wire.log.errors], [closes ? "end" : undefined, []]);
  });
}

function failMidway(res) {
  res.write("a");
  throw new Error("midway");
}

for (const [what, request, respond, body, closedBy] of [
  ["a chunked body has no last chunk", GET, failMidway, "1\r\na\r\n", "end"],
  ["a body that a close would end gets a reset", GET_10, failMidway, "a", "reset"],
  [
    "a body short of its length is not made up by the next",
    GET,
    (res) => pieces(res.header("content-length", 3)),
    "a",
    "end",
  ],
  [
    "bytes past the length never leave",
    GET,
    (res) => res.header("content-length", 2).write("a") && res.write("bc"),
    "a",
    "end",
  ],
]) {
  test(`after a failure, ${what}`, async () => {
    const wire = await wireTo(respond).feed(request + request);
    assert.deepEqual([wire.bodies, wire.closedBy, wire.log.errors.length], [[body], closedBy, 1]);
  });
}

for (const [what, respond] of Object.entries({
  sendHead: (res) => res.sendHead(),
  write: pieces,
  end: whole,
})) {
  test(`an onHead listener that answers during ${what} leaves one response on the wire`, async () => {
    const wire = await wireTo((res) => respond(res.onHead(() => res.status(304).end()))).feed(GET + GET);
    assert.deepEqual(wire.statuses, [304, 304]);
    assert.equal(wire.log.errors[0].code, "ERR_HEAD_SENT");
  });

  test(`an onHead listener that aborts during ${what} leaves nothing on the wire`, async () => {
    const wire = await wireTo((res) => respond(res.onHead(() => res.abort()))).feed(GET + GET);
    assert.deepEqual([wire.text, wire.closedBy, wire.log.errors], ["", "end", []]);
  });
}

test("a handler's Date replaces the server's", async () => {
  const wire = await wireTo((res) => res.header("Date", "then").end()).feed(GET);
  assert.deepEqual(wire.writes[0].match(/^date: .*/gm), ["date: then"]);
});
