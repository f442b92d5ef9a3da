import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { effort } from "../../support/effort.js";
import { everySplit } from "../../support/http1-wire.js";
import { nodeMayRefuse, readResponses, readWithNode } from "../../support/response-wire.js";

const head = (status, ...fields) => [`HTTP/1.1 ${status}`, ...fields, "", ""].join("\r\n");
const CHUNKED = head("200 OK", "Transfer-Encoding: chunked");

test("a response reads the same wherever it is cut", async () => {
  const text = `${head("103 Hints")}${CHUNKED}2;a=b\r\nab\r\n0\r\nSum: 1\r\n\r\n`;
  const expected = {
    interim: [103],
    status: 200,
    fields: ["Transfer-Encoding", "chunked"],
    body: "ab",
    trailers: ["Sum", "1"],
  };
  for (const pieces of everySplit(text))
    assert.deepEqual((await readResponses(["GET"], pieces)).responses, [expected]);
});

test("a response that is cut off anywhere is never complete", async () => {
  for (const text of [`${CHUNKED}2\r\nab\r\n0\r\n\r\n`, `${head("200 OK", "Content-Length: 2")}ab`]) {
    for (let length = 1; length < text.length; length++) {
      const { responses, fault } = await readResponses(["GET"], [text.slice(0, length)]);
      assert.deepEqual([responses, fault], [[], "lost"]);
    }
  }
});

test("the request's method and the status decide whether a body follows", async () => {
  const pieces = [
    head("200 OK", "Content-Length: 5"),
    head("200", "Transfer-Encoding: chunked"),
    head("304 ", "Content-Length: 5"),
    head("204 \xe9"),
    "HTTP/1.0 200 OK\r\nConnection: Keep-Alive\r\nContent-Length: 1\r\n\r\na",
    `${head("200 OK")}until the close`,
  ];
  const { responses, fault } = await readResponses(
    ["HEAD", "HEAD", "GET", "GET", "GET", "GET", "GET"],
    pieces,
  );
  assert.deepEqual(
    [responses.map(({ body }) => body), fault],
    [["", "", "", "", "a", "until the close"], undefined],
  );
});

for (const [text, cause] of [
  ["SSH-2.0", /not HTTP/],
  [`\r\n${head("200 OK")}`, /not HTTP/],
  ["HTTP/1.2 200 OK\r\n\r\n", /status line/],
  ...["099 A", "20 A", "2000 A", " 200 A", "2x0 A", "200A"].map((status) => [head(status), /status line/]),
  [head("200 \0"), /control character/],
  [head(`200 ${"a".repeat(9000)}`), /longer than/],
  ["HTTP/1.1 200 OK\n\n", /bare LF/],
  [head("200 OK", "A: b\0"), /control character/],
  [head("200 OK", "A: b\nC: d"), /bare LF/],
  [head("200 OK", "A: b", " c"), /folded/],
  [head("200 OK", "Content-Length : 1"), /whitespace before/],
  [head("200 OK", `A: ${"b".repeat(40_000)}`), /maxHeaderBytes/],
  [head("200 OK", "Content-Length: 1", "Content-Length: 1"), /response has more than one/],
  [head("200 OK", "Content-Length: +1"), /not a number/],
  [head("200 OK", "Content-Length: 1", "Transfer-Encoding: chunked"), /response has both/],
  [head("200 OK", "Transfer-Encoding: gzip"), /must name chunked/],
  [head("200 OK", "Transfer-Encoding: gzip, chunked"), /not supported/],
  ["HTTP/1.0 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n", /HTTP\/1.0 has no/],
  [head("100 Go", "Content-Length: 1"), /announces a body/],
  [head("101 Go", "Upgrade: a"), /no upgrade was asked/],
  [`${CHUNKED}1\r\nab\r\n`, /longer than its size/],
]) {
  test(`${JSON.stringify(text.slice(0, 80))} is refused`, async () => {
    for (const pieces of [[text], [text.slice(0, 11), text.slice(11)]]) {
      const result = await readResponses(["GET"], pieces);
      assert.deepEqual([result.responses, result.fault], [[], "malformed"]);
      assert.match(result.cause, cause);
    }
  });
}

test("any mix of status, method and framing fields that is accepted reads as node:http reads it", async () => {
  const field = fc.constantFrom(
    ...["0", "3", "03", "3, 3", "-1", "99"].map((value) => `Content-Length: ${value}`),
    ...["chunked", "Chunked", "identity", "chunked, gzip", ""].map((value) => `Transfer-Encoding: ${value}`),
    ...["Connection: close", "Connection: keep-alive", "A: b", "Upgrade: a"],
  );
  const message = fc.record({
    method: fc.constantFrom("GET", "HEAD", "POST"),
    version: fc.constantFrom("1.0", "1.1", "1.1"),
    status: fc.constantFrom(102, 200, 200, 204, 205, 304, 404, 999),
    fields: fc.array(field, { maxLength: 2 }),
    rest: fc.constantFrom("", "abc", "3\r\nabc\r\n0\r\n\r\n", `${head("200 OK", "Content-Length: 1")}a`),
  });
  let accepted = 0;
  const agrees = fc.asyncProperty(message, async ({ method, version, status, fields, rest }) => {
    const input = [`HTTP/${version} ${status} A`, ...fields, "", rest].join("\r\n");
    const [ours] = (await readResponses([method], [input])).responses;
    if (ours === undefined) return;
    accepted++;
    const { response, refusal } = await readWithNode(method, input);
    if (!nodeMayRefuse(refusal, input, ours)) assert.deepEqual(ours, response, refusal);
  });
  await fc.assert(agrees, { seed: 1, numRuns: effort(600) });
  assert.ok(accepted >= effort(100));
});
