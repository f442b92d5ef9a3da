import assert from "node:assert/strict";
import { test } from "node:test";
import { createServer, ndjson, Router } from "martlet";
import { request } from "martlet/testing";

const MAX_BYTES = 32;
const router = new Router().post("/", async (req, res) => {
  let count = 0;
  for await (const _ of req.body.asStream(ndjson())) count++;
  res.json(count);
});
const server = createServer({ router, limits: { maxBufferedBodyBytes: MAX_BYTES } });

/** A line of `length` bytes, with its line feed. */
const line = (length) => `"${"a".repeat(length - 3)}"\n`;

async function* answersAtEveryCut(text) {
  const bytes = Buffer.from(text);
  for (let cut = 0; cut < bytes.length; cut++) {
    const body = ReadableStream.from([bytes.subarray(0, cut), bytes.subarray(cut)]);
    const response = await request(server, "/", { method: "POST", body });
    yield `${response.status} ${await response.text()}`;
  }
}

test("an item past maxBufferedBodyBytes is a 413 wherever the body is cut", async () => {
  for await (const answer of answersAtEveryCut(line(4) + line(MAX_BYTES + 1) + line(4))) {
    assert.match(answer, /^413 An item .*limits\.maxBufferedBodyBytes/);
  }
});

test("items at the limit pass, however many arrive together", async () => {
  for await (const answer of answersAtEveryCut(line(MAX_BYTES).repeat(3))) assert.equal(answer, "200 3");
});
