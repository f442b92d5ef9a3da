import assert from "node:assert/strict";
import { createServer, METHODS } from "node:http";
import { Router } from "martlet";
import { head, settle, socketThatReceives } from "../../support/http1-wire.js";
import { converse, toText } from "../feed.js";
import { chunkedBody, request } from "./http1-requests.js";

const limits = { maxRequestLineBytes: 256, maxHeaderBytes: 1024, maxHeaderCount: 16 };

const words = [
  ...["\r", "\n", "\r\n", " ", "\t", ":", ";", ",", '"', "\\", "=", "0", "0x", "+", "-", "f".repeat(16)],
  ...[
    "0\r\n\r\n",
    "1\r\nx\r\n",
    " folded\r\n",
    "Host: b\r\n",
    "Content-Length: 0\r\n",
    "Content-Length: 5\r\n",
  ],
  ...["Transfer-Encoding: chunked\r\n", "Transfer-Encoding: gzip\r\n", "Transfer-Encoding:\r\n", "chunked"],
  ...[
    "Connection: close\r\n",
    'Connection: "a, close\r\n',
    "Connection: upgrade\r\nUpgrade: other\r\n",
    head("CONNECT a:1"),
  ],
];

const has = (fields, pattern) => fields?.some((name, i) => i % 2 === 0 && pattern.test(name));

/** Where node:http may stop although we go on. None of these moves the end of a request. */
const NODE_MAY_STOP = [
  ({ refusal, method }) => /INVALID_METHOD|INVALID_CONSTANT/.test(refusal) && !METHODS.includes(method),
  ({ refusal, target }) => /INVALID_URL/.test(refusal) && /[\x80-\xff]/.test(target),
  ({ refusal, input }) => /INVALID_VERSION/.test(refusal) && / HTTP\/1\.[2-9]\r\n/.test(input),
  // RFC 9112 §7.1.1 allows whitespace around the punctuation of chunk extensions.
  ({ refusal, input }) =>
    /in chunk (ext|size)/.test(refusal) && /^[\da-f]+(?:;.*)?(?:[ \t][;=]|[;=][ \t])/im.test(input),
  // It drops what follows an upgrade that nobody takes, and obeys a `Connection` among the trailers.
  ({ refusal, previous }) => refusal === undefined && has(previous?.fields, /^upgrade$/i),
  ({ refusal, previous }) => /CLOSED_CONNECTION/.test(refusal) && has(previous?.trailers, /^connection$/i),
];

/** The requests that reach a handler whole, and the status of the refusal behind them. */
async function parse(pieces) {
  const requests = [];
  const router = new Router().filter(async (req, res) => {
    const body = toText(await req.body.bytes());
    const [fields, trailers] = [[...req.headers].flat(), [...req.body.trailers].flat()];
    requests.push({ method: req.method, target: req.target, fields, body, trailers });
    res.status(204).end();
  });
  const statuses = (await converse(router, pieces, { limits })).statuses.filter((status) => status !== 100);
  assert.match(statuses.join(" "), new RegExp(`^(204 ?){${requests.length}}(400|414|417|431|501|505)?$`));
  return { requests, isRefused: statuses.length > requests.length };
}

async function parseWithNode(input) {
  const begun = [];
  let refusal;
  const onRequest = (req) => {
    const chunks = [];
    begun.push({ req, chunks });
    req.on("data", (chunk) => chunks.push(chunk));
  };
  const server = createServer({ requireHostHeader: false }, onRequest);
  server.on("checkExpectation", onRequest).on("connect", onRequest);
  server.on("clientError", (error) => {
    refusal ??= `${error.code}: ${error.reason}`;
  });
  const socket = socketThatReceives(input);
  server.emit("connection", socket);
  await settle();
  const requests = begun
    .filter(({ req }) => req.complete)
    .map(({ req: { method, url, rawHeaders, rawTrailers }, chunks }) => ({
      method,
      target: url,
      fields: rawHeaders,
      body: chunks.map(toText).join(""),
      trailers: rawTrailers,
    }));
  socket.destroy();
  return { requests, refusal };
}

async function check(input, random) {
  const whole = await parse([input]);
  assert.deepEqual(await parse(random.cut(input)), whole, "The result depends on where the input is cut");
  const { requests, isRefused } = whole;
  const node = await parseWithNode(input);
  const shared = Math.min(requests.length, node.requests.length);
  assert.deepEqual(requests.slice(0, shared), node.requests.slice(0, shared));
  if (requests.length > shared) {
    const stop = { ...requests[shared], previous: requests[shared - 1], refusal: node.refusal, input };
    const isKnown = NODE_MAY_STOP.some((explains) => explains(stop));
    assert.ok(isKnown, `Request ${shared + 1} is served, but node:http stops before it: ${node.refusal}`);
  }
  return { parsed: requests, isRefused };
}

/** Pipelined requests. None may be framed in another way than node:http frames it. */
export const http1 = {
  words,
  generate(random) {
    const requests = random.list(1, 3, () => request(random));
    return {
      parts: requests.flatMap(({ parts }) => parts),
      expected: requests.map(({ meaning }) => meaning),
    };
  },
  check: (parts, random) => check(parts.join(""), random),
};

/** The same for a chunked body, between a sound head and the next request. */
export const chunked = {
  words,
  generate(random) {
    const { parts, body, trailers } = chunkedBody(random);
    const fields = ["Host", "a", "Transfer-Encoding", "chunked"];
    const first = { method: "POST", target: "/", fields, body, trailers: trailers.flat() };
    const next = { method: "GET", target: "/next", fields: ["Host", "a"], body: "", trailers: [] };
    return { parts, expected: [first, next] };
  },
  check: (parts, random) =>
    check(head("POST /", "Transfer-Encoding: chunked") + parts.join("") + head("GET /next"), random),
};
