import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { PassThrough } from "node:stream";
import { test } from "node:test";
import zlib from "node:zlib";
import { Router } from "martlet";
import { compression } from "martlet/compression";
import { request } from "martlet/testing";
import { forEachVersion } from "../../support/versions.js";

const QUICK_BROTLI = { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 4 } };
const formats = {
  gzip: [zlib.gzipSync, zlib.gunzipSync, zlib.createGunzip],
  deflate: [zlib.deflateSync, zlib.inflateSync, zlib.createInflate],
  br: [
    (bytes) => zlib.brotliCompressSync(bytes, QUICK_BROTLI),
    zlib.brotliDecompressSync,
    zlib.createBrotliDecompress,
  ],
  ...(zlib.zstdCompressSync && {
    zstd: [zlib.zstdCompressSync, zlib.zstdDecompressSync, zlib.createZstdDecompress],
  }),
};
const TEXT = "The quick brown fox. ".repeat(100);
const LARGE = randomBytes(500_000).toString("hex");
const behind = (handler, options) => new Router().filter(compression(options)).any("/", handler);
const accepting = (coding) => ({ headers: { "accept-encoding": coding } });
const echo = async (req, res) => res.json([await req.body.text(), req.headers.has("content-encoding")]);

function failsWhenCutShort(compress, decompress) {
  try {
    return !decompress(compress(TEXT).subarray(0, -5));
  } catch {
    return true;
  }
}

forEachVersion((start) => {
  for (const [name, [compress, decompress, createDecompressor]] of Object.entries(formats)) {
    const posting = (body) => ({ body, headers: { "content-encoding": name } });

    test(`${name}: small and large responses arrive intact, a small one with its length`, async (t) => {
      const { send } = await start(
        t,
        behind((req, res) => res.send(req.query.has("large") ? LARGE : TEXT)),
      );
      const { bytes, headers } = await send("/", accepting(name));
      assert.deepEqual(
        [String(decompress(bytes)), headers["content-encoding"], headers.vary, headers["content-length"]],
        [TEXT, name, "accept-encoding", String(bytes.length)],
      );
      assert.equal(String(decompress((await send("/?large", accepting(name))).bytes)), LARGE);
      const head = await send("/?large", { method: "HEAD", ...accepting(name) });
      assert.deepEqual(
        [head.text, head.headers["content-encoding"], head.headers["content-length"]],
        ["", name, undefined],
      );
    });

    test(`${name}: each piece of a stream arrives before the next is written`, async (t) => {
      const source = new PassThrough();
      const { open } = await start(
        t,
        behind((_req, res) => res.header("content-type", "text/plain").stream(source)),
      );
      const { upload, response } = open("/", accepting(name));
      upload.end();
      source.write("one");
      const plain = (await response).stream.pipe(createDecompressor());
      assert.equal(String(await once(plain, "data")), "one");
      source.end("two");
      const ended = once(plain, "end");
      assert.equal(String(await once(plain, "data")), "two");
      await ended;
    });

    if (!failsWhenCutShort(compress, decompress)) {
      test(`${name}: requests are refused, since this Node would not notice one that is cut short`, async (t) => {
        const { status, headers } = await (await start(t, behind(echo))).send("/", posting(compress(TEXT)));
        assert.deepEqual([status, headers["accept-encoding"]], [415, "br, gzip, deflate"]);
      });
      continue;
    }

    test(`${name}: a request body is decompressed; one that is damaged or cut short is a 400`, async (t) => {
      const { send } = await start(t, behind(echo));
      const packed = compress(TEXT);
      assert.deepEqual(JSON.parse((await send("/", posting(packed))).text), [TEXT, false]);
      assert.equal((await send("/", posting("this is not compressed"))).status, 400);
      assert.equal((await send("/", posting(packed.subarray(0, -5)))).status, 400);
      const empty = { body: "", headers: { "content-encoding": name, "content-length": 0 } };
      assert.equal((await send("/", empty)).text, '["",false]');
    });

    test(`${name}: the body limits count decompressed bytes`, async (t) => {
      const body = compress(Buffer.alloc(1_000_000));
      for (const limit of ["maxBufferedBodyBytes", "maxBodyBytes"]) {
        const { send } = await start(t, behind(echo), { limits: { [limit]: 100_000 } });
        const { status, text } = await send("/", posting(body));
        assert.deepEqual([status, text.includes(limit)], [413, true]);
      }
    });
  }

  test("an unknown or doubled request encoding is a 415 that names the known ones", async (t) => {
    const { send } = await start(t, behind(echo));
    for (const coding of ["lzma", "gzip, gzip"]) {
      const { status, headers } = await send("/", { body: "x", headers: { "content-encoding": coding } });
      assert.deepEqual([status, headers["accept-encoding"].endsWith("br, gzip, deflate")], [415, true]);
    }
    assert.equal((await send("/", { body: "x", headers: { "content-encoding": "Identity" } })).status, 200);
  });
});

async function headersOf(handler, init = accepting("gzip"), options = {}) {
  return Object.fromEntries((await request(behind(handler, options), "/", init)).headers);
}

test("quality values choose the format, and the server's order breaks ties", async () => {
  const choices = {
    "gzip, deflate, br": "br",
    "br;q=0.5, GZIP ; Q=0.8": "gzip",
    "*": "br",
    "*, br;q=0": "gzip",
    "x-gzip": "gzip",
    "identity, gzip;q=0.5": undefined,
    "gzip;q=0": undefined,
    lzma: undefined,
    "": undefined,
  };
  for (const [accepted, chosen] of Object.entries(choices)) {
    const headers = await headersOf((_req, res) => res.send(TEXT), accepting(accepted), {
      encodings: ["br", "gzip"],
    });
    assert.deepEqual([headers["content-encoding"], headers.vary], [chosen, "accept-encoding"], accepted);
  }
});

test("what is small, partial, encoded, marked no-transform or of another type stays as it is", async () => {
  const fields = [
    ["content-range", "bytes 0-2099/9999"],
    ["content-encoding", "own"],
    ["cache-control", "public, no-transform"],
    ["content-type", "image/png"],
    ["content-type", "application/grpc+json"],
  ];
  for (const field of fields)
    assert.equal(
      (await headersOf((_req, res) => res.header(...field).send(TEXT)))["content-length"],
      "2100",
      field[1],
    );
  const sized = async (size) =>
    (await headersOf((_req, res) => res.send("x".repeat(size))))["content-encoding"];
  assert.deepEqual([await sized(1023), await sized(1024)], [undefined, "gzip"]);
});

test("a compressed response has a weak ETag and offers no ranges, and its 304 agrees", async () => {
  const tagged = (res) => res.header("etag", '"1"').header("accept-ranges", "bytes").vary("origin");
  const fresh = await headersOf((_req, res) => tagged(res).send(TEXT));
  assert.deepEqual(
    [fresh.etag, fresh["accept-ranges"], fresh.vary],
    ['W/"1"', undefined, "origin, accept-encoding"],
  );
  for (const etag of ['W/"1"', '"1"']) {
    const cached = await headersOf((_req, res) => tagged(res).status(304).send(), {
      headers: { "if-none-match": etag },
    });
    assert.deepEqual([cached.etag, cached.vary], [etag, fresh.vary]);
  }
});

test("each direction can be turned off", async () => {
  assert.equal(
    (await headersOf((_req, res) => res.send(TEXT), undefined, { encodings: [] })).vary,
    undefined,
  );
  const init = { method: "POST", body: "x", headers: { "content-encoding": "lzma" } };
  assert.deepEqual(await (await request(behind(echo, { decompressRequests: false }), "/", init)).json(), [
    "x",
    true,
  ]);
});

test("a bad option throws and names itself", () => {
  for (const options of [
    { encodings: ["lzma"] },
    { types: ["html"] },
    { levels: { br: 12 } },
    { threshold: 1 },
  ])
    assert.throws(() => compression(options), new RegExp(`compression.${Object.keys(options)}`));
  if (!formats.zstd) assert.throws(() => compression({ encodings: ["zstd"] }), /needs Node/);
});
