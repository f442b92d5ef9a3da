import assert from "node:assert/strict";
import { connect } from "node:net";
import { test } from "node:test";
import { setImmediate as turn } from "node:timers/promises";
import { brotliCompressSync, constants } from "node:zlib";
import { Router } from "martlet";
import { compression } from "martlet/compression";
import { deferred, serve } from "../../support/serve.js";

const MIB = 2 ** 20;

const body = brotliCompressSync(Buffer.alloc(MIB), { params: { [constants.BROTLI_PARAM_QUALITY]: 2 } });

/** Its handlers count the body, and wait after the first chunk until `release` is called. */
async function slowReaders(t) {
  const released = deferred();
  const service = { begun: 0, failed: deferred(), release: released.resolve };
  const router = new Router()
    .filter(compression())
    .post("/whole", async (req, res) => res.json((await req.body.text()).length))
    .post("/", async (req, res) => {
      let length = 0;
      try {
        for await (const chunk of req.body) {
          if (length === 0) service.begun++;
          length += chunk.length;
          await released;
        }
      } catch (error) {
        service.failed.resolve(error.code);
      }
      res.json(length);
    });
  const server = await serve(t, { router, capacity: { maxBufferedBytes: MIB } });
  const budget = () => server.statistics().default.budget;
  const headers = { "content-encoding": "br" };
  const post = async (path = "") =>
    (await fetch(new URL(path, server.url), { method: "POST", body, headers })).json();
  async function until(isSo) {
    while (!isSo()) await turn(undefined, { signal: t.signal });
  }
  return Object.assign(service, { url: server.url, budget, post, until });
}

test("Brotli bodies wait for room for their windows before they are decoded, and all are served", async (t) => {
  const service = await slowReaders(t);
  const answers = [service.post()];
  await service.until(() => service.begun === 1);
  answers.push(service.post(), service.post("/whole"), service.post("/whole"));
  await service.until(() => service.budget().waiting === 3);
  assert.equal(service.begun, 1);
  // Only the first one's claim and what it has decoded ahead.
  assert.ok(service.budget().bufferedBytes < MIB + 128 * 1024);
  service.release();
  assert.deepEqual(await Promise.all(answers), Array(4).fill(MIB));
  assert.equal(service.budget().bufferedBytes, 0);
});

test("a Brotli body whose client leaves while it waits gives up its place", async (t) => {
  const service = await slowReaders(t);
  const first = service.post();
  await service.until(() => service.begun === 1);
  const client = connect(new URL(service.url).port, "127.0.0.1");
  client.write(
    `POST / HTTP/1.1\r\nHost: a\r\nContent-Encoding: br\r\nContent-Length: ${body.length}\r\n\r\n`,
  );
  client.write(body);
  await service.until(() => service.budget().waiting === 1);
  client.resetAndDestroy();
  assert.equal(await service.failed, "ERR_CLIENT_GONE");
  assert.equal(service.budget().waiting, 0);
  service.release();
  assert.deepEqual([await first, service.budget().bufferedBytes], [MIB, 0]);
});
