import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer, request as nodeRequest } from "node:http";
import { test } from "node:test";
import fc from "fast-check";
import { Router } from "martlet";
import { effort } from "../support/effort.js";
import { socketThatReceives, Wire } from "../support/http1-wire.js";

const check = (numRuns, ...property) =>
  fc.assert(fc.asyncProperty(...property), { seed: 9112, numRuns: effort(numRuns) });

const byte = (min, max) => fc.integer({ min, max }).map((code) => String.fromCharCode(code));
const bytes = fc.string({
  unit: fc.oneof(byte(0, 255), fc.constantFrom("\r\n", "0\r\n\r\n")),
  maxLength: 40,
});
const name = fc.stringMatching(/^[xX]-[\w!#$%&'*+.^`|~-]{1,10}$/);
const value = fc
  .string({ unit: fc.oneof(byte(0x20, 0x7e), byte(0x80, 0xff), fc.constant("\t")) })
  .map((text) => text.replace(/^[ \t]+|[ \t]+$/g, ""));
const fields = fc.array(fc.tuple(name, value), { maxLength: 5 });
const chunks = fc.array(
  bytes.filter((chunk) => chunk !== ""),
  { maxLength: 4 },
);

const validRequest = fc
  .record({
    method: fc.constantFrom("GET", "POST", "PUT", "DELETE", "OPTIONS", "PROPFIND"),
    target: fc.stringMatching(/^(http:\/\/b:1)?\/[\w/.~!$&'()*+,;=:@-]{0,12}(\?[\w=&%|{}[\]?/+]{0,12})?$/),
    padding: fc.constantFrom("", " ", "\t "),
    framing: fc.constantFrom("none", "length", "chunked"),
    extension: fc.constantFrom("", ";a", ";a=b", ';a="b c"'),
    headers: fields,
    trailers: fields,
    chunks,
  })
  .map(({ method, target, padding, framing, extension, headers, trailers, chunks }) => {
    const block = (list) => `${list.map(([n, v]) => `${n}:${padding}${v}${padding}\r\n`).join("")}\r\n`;
    const start = `${method} ${target} HTTP/1.1\r\nHost: a\r\n`;
    const body = chunks.join("");
    if (framing === "none") return start + block(headers);
    if (framing === "length") return `${start}Content-Length: ${body.length}\r\n${block(headers)}${body}`;
    const coded = chunks.map((chunk) => `${chunk.length.toString(16)}${extension}\r\n${chunk}\r\n`).join("");
    return `${start}Transfer-Encoding: chunked\r\n${block(headers)}${coded}0\r\n${block(trailers)}`;
  });

const pipeline = fc.array(validRequest, { minLength: 1, maxLength: 3 });

const edit = fc.tuple(
  fc.nat(),
  fc.nat(3),
  fc.oneof(
    byte(0, 255),
    fc.constantFrom("", "\r", "\n", "\r\n", " ", ":", ";", "0", "f", "Content-Length: 1\r\n"),
  ),
);
const mutated = fc.tuple(pipeline, fc.array(edit, { minLength: 1, maxLength: 3 })).map(([requests, edits]) =>
  edits.reduce((text, [place, removed, added]) => {
    const at = place % text.length;
    return text.slice(0, at) + added + text.slice(at + removed);
  }, requests.join("")),
);

function cut(text, places) {
  const ends = [...new Set(places.map((place) => place % text.length))].sort((a, b) => a - b);
  return [0, ...ends].map((start, i) => text.slice(start, ends[i]));
}

/** Sends the pieces and then the end, and returns the requests that reached a handler whole. */
async function parse(pieces) {
  const requests = [];
  const router = new Router().filter(async (req, res) => {
    const body = (await req.body.bytes()).toString("latin1");
    requests.push([req.method, req.target, [...req.headers].flat(), body, [...req.body.trailers].flat()]);
    res.status(204).end();
  });
  const wire = await (await new Wire(router).feed(...pieces)).feedEnd();
  return { requests, statuses: wire.statuses, wire };
}

const bodyOf = async (message) => Buffer.concat(await message.toArray()).toString("latin1");

test("any split of the input gives the same requests", () =>
  check(
    1000,
    fc.oneof(
      pipeline.map((requests) => requests.join("")),
      mutated,
    ),
    fc.array(fc.nat(), { maxLength: 12 }),
    async (input, places) => {
      const [whole, split] = [await parse([input]), await parse(cut(input, places))];
      assert.deepEqual([split.requests, split.statuses], [whole.requests, whole.statuses]);
    },
  ));

test("valid requests are parsed as node:http parses them", () =>
  check(300, validRequest, async (input) => {
    const server = createServer();
    server.emit("connection", socketThatReceives(input));
    const [req] = await once(server, "request");
    const expected = [req.method, req.url, req.rawHeaders, await bodyOf(req), req.rawTrailers];
    assert.deepEqual((await parse([input])).requests, [expected]);
  }));

test("mutated input gives requests and at most one refusal, and never throws", () =>
  check(2000, mutated, async (input) => {
    const { requests, statuses, wire } = await parse([input]);
    assert.deepEqual([wire.log.errors, wire.closedBy], [[], "end"]);
    assert.match(statuses.join(" "), new RegExp(`^(204 ?){${requests.length}}(400|501|505)?$`));
    assert.ok(statuses.length > 0);
  }));

const response = fc.record({
  status: fc.integer({ min: 200, max: 599 }).filter((status) => ![204, 205, 304].includes(status)),
  headers: fields,
  trailers: fields,
  pieces: fc.array(
    fc.oneof(
      fc.string({ unit: "binary" }),
      bytes.map((text) => Buffer.from(text, "latin1")),
    ),
    { maxLength: 4 },
  ),
  declaresLength: fc.boolean(),
});

test("a response that is written and then parsed is the same response", () =>
  check(300, response, async ({ status, headers, trailers, pieces, declaresLength }) => {
    const body = Buffer.concat(pieces.map((piece) => Buffer.from(piece)));
    const router = new Router().get("/", (_req, res) => {
      res.status(status);
      if (declaresLength) res.header("content-length", body.length);
      for (const field of headers) res.appendHeader(...field);
      for (const field of trailers) res.trailer(...field);
      return res.stream(pieces);
    });
    const wire = await new Wire(router).feed("GET / HTTP/1.1\r\nHost: a\r\n\r\n");
    const createConnection = () => socketThatReceives(wire.writes.join(""));
    const [parsed] = await once(nodeRequest({ createConnection }).end(), "response");
    const lowered = (list) => list.flatMap(([name, value]) => [name.toLowerCase(), value]);
    assert.deepEqual([parsed.statusCode, await bodyOf(parsed)], [status, body.toString("latin1")]);
    // The server's date stands before the handler's fields, and its framing behind them.
    assert.deepEqual(parsed.rawHeaders.slice(2, -2), lowered(headers));
    assert.deepEqual(parsed.rawTrailers, lowered(trailers));
  }));
