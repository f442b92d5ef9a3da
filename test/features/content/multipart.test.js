import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { pipeline } from "node:stream/promises";
import { test } from "node:test";
import { Router } from "martlet";
import { multipart } from "martlet/content";
import { request } from "martlet/testing";
import { deferred } from "../../support/serve.js";
import { forEachVersion } from "../../support/versions.js";

const headers = { "content-type": "multipart/form-data; boundary=B" };
const field = (name, value) => `--B\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`;
const file = (name, content, filename = "f") => field(`${name}"; filename="${filename}`, content);
const END = "--B--\r\n";
const FORM = Buffer.from(
  field("é", "ü\r\n-") +
    file("f", "a\r\n--b", "../x/ñ.txt") +
    field("e", "") +
    file("g", "", "") +
    field("z", "1") +
    END,
);
const PARTS = [
  ["é", "ü\r\n-"],
  ["f", "ñ.txt", "a\r\n--b"],
  ["e", ""],
  ["g", "", ""],
  ["z", "1"],
];

const each = (visit, options) =>
  new Router().post("/", async (req, res) => {
    const results = [];
    for await (const part of multipart(req, options)) results.push(await visit(part));
    res.json(results);
  });
const listing = (options) =>
  each(
    async (part) =>
      part.kind === "field"
        ? [part.name, part.value]
        : [part.name, part.filename, String(await part.bytes())],
    options,
  );

async function postPieces(router, pieces) {
  async function* paced() {
    for (const piece of pieces) yield await new Promise((resolve) => setImmediate(resolve, piece));
  }
  return request(router, "/", {
    method: "POST",
    headers,
    body: ReadableStream.from(paced()),
    duplex: "half",
  });
}

test("a form gives the same parts wherever it is cut", async () => {
  const cuts = Array.from(FORM, (_, at) => [FORM.subarray(0, at), FORM.subarray(at)]);
  for (const pieces of [...cuts, Array.from(FORM, (byte) => Buffer.of(byte))])
    assert.deepEqual(await (await postPieces(listing(), pieces)).json(), PARTS, `cut at ${pieces[0].length}`);
});

test("a form that ends early is a 400 wherever it ends, whether its files are read or not", async () => {
  for (const router of [listing(), each((part) => part.name)]) {
    for (let at = 0; at < FORM.length - 2; at++)
      assert.equal((await postPieces(router, [FORM.subarray(0, at)])).status, 400, `ends at ${at}`);
  }
});

test("a file that is cut short throws, and never seems whole", async () => {
  const whole = [];
  await postPieces(
    each(async (part) => whole.push(await part.bytes())),
    [Buffer.from(file("f", "abcdefgh"))],
  );
  assert.deepEqual(whole, []);
});

test("a file cannot be read twice, nor after the loop has gone on", async () => {
  const kept = [];
  await postPieces(
    each((part) => kept.push(part)),
    [FORM],
  );
  await assert.rejects(kept[1].bytes(), { code: "ERR_BODY_USED" });
  await assert.rejects(kept[1].bytes(), { code: "ERR_BODY_USED" });
});

test("the body is not read ahead of a slow handler", async () => {
  let pulled = 0;
  function* endless() {
    yield Buffer.from(file("f", ""));
    for (; pulled < 1000; pulled++) yield Buffer.alloc(65_536);
  }
  const router = new Router().post("/", async (req, res) => {
    for await (const _ of multipart(req)) {
      for (let turn = 0; turn < 300; turn++) await new Promise(setImmediate);
      return res.json(pulled);
    }
  });
  assert.ok((await (await postPieces(router, endless())).json()) < 20);
});

forEachVersion((start) => {
  test("large files from FormData stream through, and those left unread or half read are skipped", async (t) => {
    const content = randomBytes(3_000_000);
    const data = new FormData();
    for (const name of ["unread", "half", "hashed"])
      data.append(name, new Blob([content], { type: "image/png" }), "a.png");
    data.append("last", "1");
    const encoded = new Response(data);
    const router = each(async (part) => {
      if (part.name === "half") for await (const _ of part) break;
      if (part.name !== "hashed") return part.type ?? part.value;
      const hash = createHash("sha1");
      await pipeline(part, hash);
      return hash.digest("hex");
    });
    const init = {
      headers: Object.fromEntries(encoded.headers),
      body: Buffer.from(await encoded.arrayBuffer()),
    };
    const { text } = await (await start(t, router)).send("/", init);
    assert.deepEqual(JSON.parse(text), [
      "image/png",
      "image/png",
      createHash("sha1").update(content).digest("hex"),
      "1",
    ]);
  });

  const body = field("a", "123") + field("b", "123") + file("c", "12345") + file("d", "") + END;
  const exact = { maxParts: 4, maxFiles: 2, maxFileBytes: 5, maxBufferedFileBytes: 5, maxTextBytes: 8 };
  for (const [name, max] of Object.entries(exact)) {
    test(`${name} may be reached, and past it a 413 names it`, async (t) => {
      const answer = async (limit) =>
        (await start(t, listing({ [name]: limit }))).send("/", { headers, body });
      assert.equal((await answer(max)).status, 200);
      const { status, text } = await answer(max - 1);
      assert.deepEqual([status, text.includes(`(multipart.${name})`)], [413, true]);
    });
  }

  test("another type is a 415; no boundary, or a part without a name, a 400", async (t) => {
    const { send } = await start(t, listing());
    assert.equal((await send("/", { body: "{}" })).status, 415);
    assert.match(
      (await send("/", { body, headers: { "content-type": "multipart/form-data" } })).text,
      /Boundary/,
    );
    assert.match((await send("/", { headers, body: body.replace('; name="a"', "") })).text, /no name/);
  });

  test("a client that leaves in the middle of a file makes its reading throw", async (t) => {
    const reading = deferred();
    const router = each((part) => {
      const bytes = part.bytes();
      reading.resolve({ bytes });
      return bytes;
    });
    const { upload, abort } = (await start(t, router)).open("/", { method: "POST", headers });
    upload.write(file("f", "the start"));
    const { bytes } = await reading;
    abort();
    await assert.rejects(bytes);
  });
});
