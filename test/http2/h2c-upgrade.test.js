import assert from "node:assert/strict";
import { test } from "node:test";
import { Router } from "martlet";
import { FrameClient, serveHttp2 } from "../support/frame-client.js";
import { data, get, settingsPayload, windowUpdate } from "../support/frames.js";
import { RawClient } from "../support/raw-client.js";

const router = new Router().any("/*", async (req, res) => {
  const { version, method, target, headers } = req;
  res.json({ version, method, target, headers: Object.fromEntries(headers), body: await req.body.text() });
});

function upgradeRequest({ body = "", values = {}, ...changes } = {}) {
  const fields = {
    Host: "localhost",
    Connection: "Upgrade, HTTP2-Settings",
    Upgrade: "h2c",
    "HTTP2-Settings": settingsPayload(values).toString("base64url"),
    "Content-Length": body.length,
    ...changes,
  };
  const lines = Object.entries(fields).flatMap(([name, value]) =>
    [value].flat().map((line) => `${name}: ${line}\r\n`),
  );
  return `POST /a?b HTTP/1.1\r\n${lines.join("")}\r\n${body}`;
}

async function upgraded(t, request) {
  const raw = await RawClient.open(t, await serveHttp2(t, router));
  const { status, headers } = await raw.send(request).response();
  assert.deepEqual([status, headers.upgrade], [101, "h2c"]);
  return new FrameClient(raw).handshake();
}

test("the upgraded request, with its body, is answered on stream 1", async (t) => {
  const client = await upgraded(t, upgradeRequest({ body: "hello", "X-Kept": "1" }));
  assert.deepEqual(JSON.parse((await client.response(1)).body), {
    version: "2",
    method: "POST",
    target: "/a?b",
    headers: { host: "localhost", "content-length": "5", "x-kept": "1" },
    body: "hello",
  });
  assert.equal((await client.send(get(3)).response(3)).status, 200);
  assert.equal((await client.send(data(1, "more")).next("RST_STREAM", 1)).code, "STREAM_CLOSED");
});

test("HTTP2-Settings apply to the first response", async (t) => {
  const client = await upgraded(t, upgradeRequest({ values: { window: 2 } }));
  assert.equal((await client.next("DATA", 1)).text, '{"');
  assert.equal((await client.send(windowUpdate(1, 7)).next("DATA", 1)).text, "version");
});

const DECLINED = {
  "no HTTP2-Settings": { "HTTP2-Settings": [] },
  "two HTTP2-Settings": { "HTTP2-Settings": ["", ""] },
  "HTTP2-Settings that Connection does not list": { Connection: "Upgrade" },
  "HTTP2-Settings that are not base64url": { "HTTP2-Settings": "a b" },
  "HTTP2-Settings with an invalid value": { values: { push: 2 } },
  "a large body": { body: "x".repeat(65_537) },
  "a chunked body": { body: "1\r\nx\r\n0\r\n\r\n", "Content-Length": [], "Transfer-Encoding": "chunked" },
};

for (const [what, changes] of Object.entries(DECLINED)) {
  test(`a request with ${what} stays with HTTP/1.1`, async (t) => {
    const server = await serveHttp2(t, router);
    const request = upgradeRequest(changes);
    const { body } = await (await RawClient.open(t, server)).send(request).response();
    assert.equal(JSON.parse(body).version, "1.1");
  });
}

test("the upgrade can be turned off", async (t) => {
  const raw = await RawClient.open(t, await serveHttp2(t, router, { http2: { h2cUpgrade: false } }));
  assert.equal(JSON.parse((await raw.send(upgradeRequest()).response()).body).version, "1.1");
});
