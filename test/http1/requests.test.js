import assert from "node:assert/strict";
import { test } from "node:test";
import { Router } from "martlet";
import { everySplit, head, Wire } from "../support/http1-wire.js";

const CHUNKED = head("POST /", "Transfer-Encoding: chunked");
const HOST = ["Host", "a"];

const accepted = {
  "the origin form": [head("GET /a/b?c=d"), { method: "GET", path: "/a/b", authority: "a", version: "1.1" }],
  "the absolute form, whose host outranks Host": [
    head("GET HTTP://example.com:81/a?b"),
    { target: "HTTP://example.com:81/a?b", path: "/a", authority: "example.com:81" },
  ],
  "the absolute form without a path": [head("GET http://[::1]?b"), { path: "/", authority: "[::1]" }],
  "the asterisk form": [head("OPTIONS *"), { target: "*", path: "*" }],
  "a method of any token": [head("x-Y.z! /"), { method: "x-Y.z!" }],
  "a method that starts like a common one": [head("GETS /"), { method: "GETS" }],
  "a target in raw UTF-8": [head("GET /caf\xc3\xa9?q=\xc3\xa9"), { rest: "café", query: [["q", "é"]] }],
  "HTTP/1.0 without Host": [
    "GET / HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n",
    { version: "1.0", authority: "" },
  ],
  "a higher minor version": ["GET / HTTP/1.2\r\nHost: a\r\n\r\n", { version: "1.1" }],
  "an empty Host": ["GET / HTTP/1.1\r\nHost:\r\n\r\n", { authority: "" }],
  "an IPv6 Host between spaces": ["GET / HTTP/1.1\r\nhOST:\t[::1]:80 \r\n\r\n", { authority: "[::1]:80" }],
  "empty lines before the request": [`\r\n\r\n${head("GET /")}`, { path: "/" }],
  "fields in the sender's case, without the whitespace around their values": [
    head("GET /", "x-A:1", "X-a: \t2  3\t ", "Empty:", "High: \xa0\xff\xa0"),
    { headers: [HOST, ["x-A", "1"], ["X-a", "2  3"], ["Empty", ""], ["High", "\xa0\xff\xa0"]] },
  ],
  "names that only resemble those that frame a request": [
    head(
      "POST /",
      "Content_Length: 3",
      "Transfer_Encoding: chunked",
      "Hosx: b",
      "Expecx: 1",
      "Connectiox: close",
    ),
    { body: "" },
  ],
  "a length, in any case and with leading zeros": [
    `${head("POST /", "content-LENGTH: 005")}hello`,
    { body: "hello" },
  ],
  "a length of zero": [head("POST /", "Content-Length: 0"), { body: "" }],
  "a body on GET that looks like a request": [
    `${head("GET /", "Content-Length: 28")}${head("GET /x")}`,
    { body: head("GET /x") },
  ],
  "CHUNKED in capitals": [
    `${head("POST /", "Transfer-Encoding: CHUNKED")}1\r\na\r\n0\r\n\r\n`,
    { body: "a" },
  ],
  "chunk sizes in either case and with leading zeros": [
    `${CHUNKED}00A\r\n0123456789\r\nb\r\n\r\n0\r\n\r\nabcd\r\n000\r\n\r\n`,
    { body: "0123456789\r\n0\r\n\r\nabcd" },
  ],
  "chunk extensions": [`${CHUNKED}1;a;b=c ; d = "e;\\"f"\r\nx\r\n0;last\r\n\r\n`, { body: "x" }],
  "trailers, which stay apart from the headers": [
    `${CHUNKED}1\r\nx\r\n0\r\nX-Sum: 1\r\nHost: b\r\n\r\n`,
    { authority: "a", trailers: "X-Sum,1,Host,b" },
  ],
  "an Upgrade that nobody handles, with a body": [
    `${head("POST /", "Connection: Upgrade", "Upgrade: h2c", "Content-Length: 2")}hi`,
    { body: "hi" },
  ],
};

async function summaryOf(req) {
  const body = (await req.body.bytes()).toString("latin1");
  const { method, target, path, version, authority } = req;
  const lists = { headers: [...req.headers], query: [...req.query], trailers: [...req.body.trailers].join() };
  return { method, target, path, version, authority, body, rest: req.params["*"], ...lists };
}

for (const [what, [request, expected]] of Object.entries(accepted)) {
  test(`${what}: served however it is cut, and so is the next request`, async () => {
    for (const pieces of everySplit(request)) {
      const seen = [];
      const router = new Router().any("/*", async (req, res) => res.json(seen.push(await summaryOf(req))));
      const wire = await new Wire(router).feed(...pieces, head("GET /next"));
      assert.deepEqual([wire.statuses, wire.closedBy], [[200, 200], undefined], JSON.stringify(pieces));
      assert.deepEqual(seen[0], { ...seen[0], ...expected });
      assert.equal(seen[1].path, "/next");
    }
  });
}

test("a header look-up ignores the case of letters and of nothing else", async () => {
  const names = ["X-A^", "x-a~", "x\ra^", "x-a"];
  const router = new Router().get("/", (req, res) => res.json(names.map((name) => req.headers.has(name))));
  const wire = await new Wire(router).feed(head("GET /", "x-a^: 1"));
  assert.deepEqual(wire.bodies, ["[true,false,false,false]"]);
});

test("chunks that a handler holds do not change with later reads", async () => {
  const chunks = [];
  const router = new Router().post("/", async (req) => {
    for await (const chunk of req.body) chunks.push(chunk);
  });
  const pieces = ["a", "b".repeat(200_000), "c"];
  await new Wire(router).feed(head("POST /", "Content-Length: 200002"), ...pieces);
  assert.equal(Buffer.concat(chunks).toString(), pieces.join(""));
});

test("reads of the whole body may overlap, however the body is cut", async () => {
  const router = new Router().post("/", async (req, res) => {
    const reads = await Promise.allSettled([req.body.json(), req.body.text(), req.body.json()]);
    res.json(reads.map(({ value, reason }) => value ?? reason.status));
  });
  for (const pieces of everySplit(`${head("POST /", "Content-Length: 2")}{x`)) {
    assert.deepEqual((await new Wire(router).feed(...pieces)).bodies, ['[400,"{x",400]']);
  }
});
