import assert from "node:assert/strict";
import { nodeMayRefuse, readResponses, readWithNode } from "../../support/response-wire.js";
import { http1 } from "./http1.js";
import { chunkedBody, linesOf, ownField, sizedBody } from "./http1-requests.js";

const limits = { maxHeaderBytes: 1024, maxHeaderCount: 16 };

function untilClose(random) {
  const body = random.payload([16, 256]);
  return { fields: [], parts: [body], body, trailers: [] };
}

function generate(random) {
  const status = random.pick([200, 200, 404, 204, 304]);
  const isEmpty = status === 204 || status === 304;
  const framed = isEmpty
    ? { fields: [], parts: [], body: "", trailers: [] }
    : random.pick([sizedBody, chunkedBody, untilClose])(random);
  const interim = random.list(0, 2, () => random.pick([100, 102, 103]));
  const fields = [...random.list(0, 3, () => ownField(random)), ...framed.fields];
  const parts = [
    ...interim.flatMap((code) => [`HTTP/1.1 ${code} Wait\r\n`, "\r\n"]),
    `HTTP/1.1 ${status}${random.pick([" OK", " ", "", " a\tb \xe9"])}\r\n`,
    ...linesOf(random, fields),
    ...framed.parts,
  ];
  return {
    parts,
    expected: [
      { interim, status, fields: fields.flat(), body: framed.body, trailers: framed.trailers.flat() },
    ],
  };
}

async function check(parts, random) {
  const input = parts.join("");
  const { responses } = await readResponses(["GET", "GET"], [input], limits);
  assert.ok(responses.length <= 1, "Bytes that came before a request were taken for its response");
  const inPieces = await readResponses(["GET"], random.cut(input), limits);
  assert.deepEqual(inPieces.responses, responses, "The result depends on where the input is cut");
  if (responses.length === 1) {
    const { response, refusal } = await readWithNode("GET", input);
    if (response !== undefined || !nodeMayRefuse(refusal, input, responses[0]))
      assert.deepEqual(responses[0], response, refusal);
  }
  return { parsed: responses, isRefused: responses.length === 0 };
}

/** A response to the client. None may be framed in another way than node:http frames it. */
export const response = {
  words: [
    ...http1.words,
    "HTTP/1.1 200 OK\r\n",
    "HTTP/1.0 200 OK\r\n",
    "HTTP/1.1 101 Go\r\n",
    "HTTP/1.1 204 No\r\n",
  ],
  generate,
  check,
};
