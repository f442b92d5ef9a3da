import assert from "node:assert/strict";
import { test } from "node:test";
import { Router } from "martlet";
import { everySplit, head, Wire } from "../support/http1-wire.js";
import { RawClient } from "../support/raw-client.js";
import { serve } from "../support/serve.js";

const line = (text) => `${text}\r\nHost: a\r\n\r\n`;
const post = (...fields) => head("POST /", ...fields);
const chunked = (body) => post("Transfer-Encoding: chunked") + body;
const limits = { maxRequestLineBytes: 40, maxHeaderBytes: 80, maxHeaderCount: 4, maxBodyBytes: 20 };

/** What is wrong, the request, the cause that the answer names, and its status if that is not 400. */
const refusals = [
  ["no method", line(" / HTTP/1.1"), /start with a method/],
  ["a method that is no token", line("G(T / HTTP/1.1"), /start with a method/],
  ["a tab after the method", line("GET\t/ HTTP/1.1"), /method and one space/],
  ["two spaces after the method", line("GET  / HTTP/1.1"), /more than one space/],
  ["a TLS handshake", "\x16\x03\x01\x02\x00", /got a TLS handshake/],
  ["a bare LF before the request", `\n${post()}`, /bare CR or LF/],
  ["a bare CR before the request", `\r${post()}`, /bare CR or LF/],
  ["a space in the target", line("GET /a b HTTP/1.1"), /space in the target/],
  ["a NUL in the target", line("GET /\0 HTTP/1.1"), /target has a control character/],
  ["a DEL in the target", line("GET /\x7f HTTP/1.1"), /target has a control character/],
  ["a fragment in the target", line("GET /#a HTTP/1.1"), /fragment/],
  ["a relative target", line("GET a/b HTTP/1.1"), /must start with \//],
  ["an asterisk for GET", line("GET * HTTP/1.1"), /only for OPTIONS/],
  ["a URL with a user", line("GET http://u@b/ HTTP/1.1"), /no user information/],
  ["a URL without a host", line("GET http:///a HTTP/1.1"), /valid host/],
  ["a URL with only a port", line("GET http://:80/ HTTP/1.1"), /valid host/],
  ["CONNECT to a path", line("CONNECT / HTTP/1.1"), /host:port/],
  ["CONNECT without a port", line("CONNECT b HTTP/1.1"), /host:port/],
  ["CONNECT to port 0", line("CONNECT b:0 HTTP/1.1"), /from 1 to 65535/],
  ["CONNECT to a port that is too high", line("CONNECT b:65536 HTTP/1.1"), /from 1 to 65535/],
  ["a URL of another scheme", line("GET ftp://b/ HTTP/1.1"), /http or https URL/],
  ["CONNECT with a body", `${head("CONNECT b:1", "Content-Length: 1")}x`, /cannot have a body/],
  ["HTTP/0.9", "GET /\r\n", /no HTTP version/],
  ["a version in lower case", line("GET / http/1.1"), /HTTP version/],
  ["a version of three digits", line("GET / HTTP/1.10"), /goes on after/],
  ["a space after the version", line("GET / HTTP/1.1 "), /goes on after/],
  ["another major version", line("GET / HTTP/2.0"), /Only HTTP\/1\.0 and HTTP\/1\.1/, 505],
  ["a bare LF after the request line", "GET / HTTP/1.1\nHost: a\r\n\r\n", /bare LF/],
  ["a bare LF after a field", post("A: 1\nB: 2"), /bare LF/],
  ["a bare LF as the empty line", "GET / HTTP/1.1\r\nHost: a\r\n\n", /bare LF/],
  ["a bare CR in a value", post("A: 1\rB: 2"), /bare CR/],
  ["a bare CR before a field", post("\rA: 1"), /bare CR/],
  ["a folded line", post("A: 1", " 2"), /folded/],
  ["a tab before the first field", "GET / HTTP/1.1\r\n\tHost: a\r\n\r\n", /folded/],
  ["a space before the colon", post("Content-Length : 0"), /whitespace before its colon/],
  ["an empty name", post(": 1"), /name is empty/],
  ["a line without a colon", post("A"), /no colon/],
  ["a control byte in a name", post("A\x0b: 1"), /name has a control character/],
  ["a high byte in a name", post("\xe9: 1"), /not allowed in it/],
  ["a NUL in a value", post("A: 12345\x006789"), /value has a control character/],
  ["a DEL in a value", post("A: 12345\x7f6789"), /value has a control character/],
  ["a quote that hides a close", post('Connection: "a, close'), /Connection header has a quote/],
  ["a Host that is only a port", "GET / HTTP/1.1\r\nHost: :80\r\n\r\n", /not a host/],
  ["no Host", "GET / HTTP/1.1\r\n\r\n", /no Host/],
  ["no Host beside a URL", "GET http://a/ HTTP/1.1\r\n\r\n", /no Host/],
  ["the same Host twice", post("host: a"), /more than one Host/],
  ["two Hosts in HTTP/1.0", "GET / HTTP/1.0\r\nHost: a\r\nHost: b\r\n\r\n", /more than one Host/],
  ...["a b", "a/b", "u@a", "a:b", "[::1", "[a.b]", "a%zz"].map((host) => [
    `the Host "${host}"`,
    `GET / HTTP/1.1\r\nHost: ${host}\r\n\r\n`,
    /not a host with an optional port/,
  ]),
  ["a length and then chunked", post("Content-Length: 0", "Transfer-Encoding: chunked"), /has both/],
  ["chunked and then a length", post("Transfer-Encoding: chunked", "Content-Length: 0"), /has both/],
  ["differing lengths", post("Content-Length: 0", "Content-Length: 1"), /more than one Content-Length/],
  ["a list of lengths", post("Content-Length: 0, 0"), /more than one Content-Length/],
  ...["", "+1", "-1", "0x1", "1.0", "1e1", "1 1", "\xa01", "9007199254740992"].map((length) => [
    `the length "${length}"`,
    post(`Content-Length: ${length}`),
    /not a number of bytes/,
  ]),
  ...["", "gzip", "identity", "xchunked", "chunked, gzip", "chunked, chunked", ",chunked", "chunked;a=1"].map(
    (coding) => [`the coding "${coding}"`, post(`Transfer-Encoding: ${coding}`), /chunked once, as its last/],
  ),
  ["a coding on a later line", post("Transfer-Encoding: chunked", "Transfer-Encoding: x"), /as its last/],
  ["a coding before chunked", post("Transfer-Encoding: gzip, chunked"), /"gzip" is not supported/, 501],
  ["chunked in HTTP/1.0", "POST / HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n", /HTTP\/1\.0 has no/],
  ["an unknown expectation", post("Expect: 100-continue, tea"), /"tea" is not supported/, 417],
  ...["", "g", "-1", "+1", " 1"].map((size) => [
    `the chunk size "${size}"`,
    chunked(`${size}\r\nx\r\n0\r\n\r\n`),
    /not a hexadecimal number/,
  ]),
  ...["0x1", "1 ", "1_0", "1;", "1;a=", '1;a="b', "1;a\rb", "1;a=\0"].map((size) => [
    `the chunk size line ${JSON.stringify(size)}`,
    chunked(`${size}\r\nx\r\n0\r\n\r\n`),
    /valid chunk extensions/,
  ]),
  ["a chunk size that overflows", chunked("10000000000000001\r\nx\r\n0\r\n\r\n"), /size is too large/],
  ["a bare LF after a chunk size", chunked("1\nx\r\n0\r\n\r\n"), /bare LF/],
  ["a bare LF in a chunk extension", chunked('1;a="\n"\r\nx\r\n0\r\n\r\n'), /bare LF/],
  ["a bare LF after chunk data", chunked("1\r\nx\n0\r\n\r\n"), /bare LF/],
  ["a chunk longer than its size", chunked("1\r\nxyz0\r\n\r\n"), /longer than its size/],
  ["a bare LF after the last chunk", chunked("0\r\n\n"), /bare LF/],
  ["a folded trailer", chunked("0\r\nA: 1\r\n 2\r\n\r\n"), /folded/],
  ["a length as a trailer", chunked("0\r\nContent-Length: 1\r\n\r\n"), /cannot be trailers/],
  ["a coding as a trailer", chunked("0\r\nTransfer-Encoding: chunked\r\n\r\n"), /cannot be trailers/],
  ["a request line one byte too long", head(`GET /${"a".repeat(27)}`), /40 bytes .*maxRequestLineBytes/, 414],
  ["a header block one byte too long", post(`A: ${"a".repeat(65)}`), /80 bytes .*maxHeaderBytes/, 431],
  ["one field too many", post("A:", "B:", "C:", "D:"), /limit of 4 .*maxHeaderCount/, 431],
  ["trailers that are too long", chunked(`0\r\nA: ${"a".repeat(74)}\r\n\r\n`), /maxHeaderBytes/, 431],
  ["a length past the limit", post("Content-Length: 21"), /20 bytes .*maxBodyBytes/, 413],
  ["chunks past the limit", chunked("1\r\nx\r\n14\r\n"), /20 bytes .*maxBodyBytes/, 413],
];

function recordingRouter(served) {
  return new Router().filter(async (req, res) => {
    await req.body.bytes();
    served.push(req.target);
    res.send("served");
  });
}

for (const [what, request, cause, status = 400] of refusals) {
  test(`${what}: a ${status} that names the cause and closes, with nothing served behind it`, async (t) => {
    const served = [];
    const router = recordingRouter(served);
    const input = request + head("GET /behind");
    for (const pieces of everySplit(input)) {
      const wire = await new Wire(router, { limits }).feed(...pieces);
      const outcome = [wire.statuses, wire.closedBy, served, wire.log.errors];
      assert.deepEqual(outcome, [[status], "end", [], []], JSON.stringify(pieces));
      assert.match(wire.bodies[0], cause);
    }

    const client = await RawClient.open(t, await serve(t, { router, limits }));
    const response = await client.send(input).response();
    assert.deepEqual([response.status, response.headers.connection], [status, "close"]);
    assert.equal(response.headers["content-type"], "text/plain; charset=utf-8");
    assert.deepEqual([await client.rest(), client.error, served], ["", undefined, []]);
  });
}

test("a request exactly at every limit is served, however it is cut", async () => {
  const request = head(`PUT /${"a".repeat(26)}`, "Content-Length: 20", "A:", `B: ${"b".repeat(40)}`);
  for (const pieces of everySplit(request + "x".repeat(20))) {
    assert.deepEqual((await new Wire(recordingRouter([]), { limits }).feed(...pieces)).statuses, [200]);
  }
});

test("of all bytes, a value takes exactly the visible ones, the space and the tab, in any position", async () => {
  for (let byte = 0; byte < 256; byte++) {
    const isAllowed = byte === 0x09 || (byte >= 0x20 && byte !== 0x7f);
    for (const before of ["", "a", "a~", "a~ ", "\xff"]) {
      const request = post(`A:${before}${String.fromCharCode(byte)}~ ~ `);
      const wire = await new Wire(recordingRouter([])).feed(request);
      assert.deepEqual(wire.statuses, [isAllowed ? 200 : 400], JSON.stringify(request));
    }
  }
});

for (const [what, start, status] of [
  ["request line", "GET /", 414],
  ["header line", "GET / HTTP/1.1\r\nA: ", 431],
  ["chunk size line", chunked("1;"), 400],
]) {
  test(`a ${what} that never ends is refused at its default limit`, async () => {
    const wire = await new Wire(recordingRouter([])).feed(start, ...Array(33).fill("a".repeat(1024)));
    assert.deepEqual([wire.statuses, wire.closedBy], [[status], "end"]);
  });
}

test("a request that the client cuts short is refused, wherever it ends", async () => {
  for (const request of [`${post("Content-Length: 2")}ab`, chunked("1\r\na\r\n0\r\nA: 1\r\n\r\n")]) {
    for (let length = 1; length < request.length; length++) {
      const wire = await new Wire(recordingRouter([])).feed(request.slice(0, length));
      await wire.feedEnd();
      assert.deepEqual([wire.statuses, wire.closedBy], [[400], "end"]);
      assert.match(wire.bodies[0], /ended inside the request (head|body)/);
    }
  }
});

test("requests before a bad one get their answers first", async () => {
  const wire = await new Wire(recordingRouter([])).feed(`${post()}${post()}bad\r\n${post()}`);
  assert.deepEqual(wire.statuses, [200, 200, 400]);
});

test("no handler runs for a body that came with its head and is bad", async () => {
  const wire = await new Wire(new Router().filter(assert.fail)).feed(chunked("x\r\n"));
  assert.deepEqual([wire.statuses, wire.log.errors], [[400], []]);
});

for (const [what, respond, body] of [
  ["has begun is cut short", (res) => res.write("a"), "1\r\na\r\n"],
  ["is complete stays the only one", (res) => res.send("a"), "a"],
]) {
  test(`when the body turns out bad, a response that ${what}`, async () => {
    const router = new Router().post("/", (_req, res) => respond(res));
    const wire = await new Wire(router).feed(chunked(""), `x\r\n${post()}`);
    assert.deepEqual([wire.bodies, wire.closedBy], [[body], "end"]);
  });
}

for (const [request, status] of [
  [head("HEAD /", "Content-Length: 21"), 413],
  [head(`HEAD /${"a".repeat(40)}`), 414],
  [head("HEAD /", `A: ${"a".repeat(80)}`), 431],
  [head("HEAD /", "Host: b"), 400],
]) {
  test(`the ${status} that refuses a HEAD request has no content`, async () => {
    for (const pieces of everySplit(request)) {
      const wire = await new Wire(new Router(), { limits }).feed(...pieces);
      assert.deepEqual([wire.statuses, wire.bodies], [[status], [""]]);
    }
  });
}

test("a client that sends megabytes of cookies can still read its 431", async (t) => {
  const client = await RawClient.open(t, await serve(t));
  client.socket.pause();
  await new Promise((resolve) => client.socket.write(post(`Cookie: a=${"b".repeat(8_000_000)}`), resolve));
  client.socket.resume();
  assert.match((await client.response()).body, /32768 bytes \(limits\.maxHeaderBytes\)/);
});
