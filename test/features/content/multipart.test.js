import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { test } from "node:test";
import fc from "fast-check";
import { MediaType, Router } from "martlet";
import { multipart } from "martlet/content";
import { request } from "martlet/testing";
import { effort } from "../../support/effort.js";
import { head, Wire } from "../../support/http1-wire.js";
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

/** The parts of a body that arrives in these pieces, without a server. */
async function partsOf(pieces, type = headers["content-type"]) {
  const body = Object.assign(Readable.from(pieces), { claim: (error) => error, hold() {} });
  const parts = [];
  for await (const part of multipart({ headers: { contentType: MediaType.of(type) }, body })) {
    const content =
      part.kind === "field" ? [part.value] : [part.filename, (await part.bytes()).toString("latin1")];
    parts.push([part.name, ...content]);
  }
  return parts;
}

function everyCut(text) {
  const bytes = Buffer.from(text, "latin1");
  const cuts = Array.from(bytes, (_, at) => [bytes.subarray(0, at), bytes.subarray(at)]);
  return [...cuts, Array.from(bytes, (byte) => Buffer.of(byte))];
}

const part = (head, content = "1") => `--B\r\nContent-Disposition: form-data; ${head}\r\n\r\n${content}\r\n`;
const typed = (type, content) => part(`name=a\r\nContent-Type: ${type}`, content);

for (const [what, body, ...parts] of [
  ["fields and files", FORM, ...PARTS],
  ["no parts", END],
  [
    "spaces after boundaries",
    (field("a", "1") + field("b", "2") + END).replace(/B(--)?\r/g, "B$1 \t\r"),
    ["a", "1"],
    ["b", "2"],
  ],
  ["text around its parts", `before -\r\n${field("a", "1")}${END}after`, ["a", "1"]],
  ["a part that stops at its blank line", `${field("a", "").slice(0, -2)}${END}`, ["a", ""]],
  ["a part that is not form-data", `--B\r\n\r\nx\r\n${field("a", "1")}${END}`, ["a", "1"]],
  [
    "a browser's escapes",
    file("say %22hi%22", "1", "%0D%0A 5%25%20") + END,
    ['say "hi"', "\r\n 5%25%20", "1"],
  ],
  ["a library's escapes", field('a\\"; b\\\\', "1") + END, ['a"; b\\', "1"]],
  ["a browser's backslashes", file("a\\", "1", "C:\\dir\\b.txt") + END, ["a\\", "b.txt", "1"]],
  [
    "an extended file name",
    part("name=a; filename=x; filename*=utf-8''%C3%B1%2522") + END,
    ["a", "ñ%22", "1"],
  ],
  ["a folded header in ISO-8859-1", part('\r\n NAME="\xe9";') + END, ["é", "1"]],
  ["a part's charset", typed("text/plain; charset=iso-8859-2", "\xa3\xf3d\xbc") + END, ["a", "Łódź"]],
  [
    "a form's charset",
    field("_charset_", "windows-1252") + field("a", "\x80") + END,
    ["_charset_", "windows-1252"],
    ["a", "€"],
  ],
  ["an image without a file name", typed("image/png", "\x89PNG\xff") + END, ["a", "", "\x89PNG\xff"]],
  ["JSON without a file name", typed("application/ld+json", "{}") + END, ["a", "{}"]],
]) {
  test(`a form with ${what} gives the same parts wherever it is cut`, async () => {
    for (const pieces of everyCut(body))
      assert.deepEqual(await partsOf(pieces), parts, `cut at ${pieces[0].length}`);
  });
}

for (const [what, body, message, status = 400] of [
  ["bare line feeds", (field("a", "1") + END).replaceAll("\r", ""), /other than CRLF/],
  ["bare carriage returns", (field("a", "1") + END).replaceAll("\n", ""), /other than CRLF/],
  ["another boundary", (field("a", "1") + END).replaceAll("--B", "--C"), /lacks the boundary/],
  ["a longer boundary", field("a", "1\r\n--Bx") + END, /other than CRLF/],
  ["a byte-order mark", `\xef\xbb\xbf${field("a", "1")}${field("b", "2")}${END}`, /does not start a line/],
  ["only a preamble", `a=1\r\n${END}`, /none of what it holds/],
  ["only parts that are not form-data", `--B\r\n\r\nx\r\n${END}`, /none of what it holds/],
  ["two names", part("name=a; name=b") + END, /repeats a parameter/],
  ["an open quote", part('name="a') + END, /cannot be read/],
  ["a line that is no header", part("name=a\r\nvalue") + END, /no header/],
  ["text that is not UTF-8", field("a", "\xff") + END, /not valid UTF-8/],
  ["an unknown charset", typed("text/plain; charset=nope", "1") + END, /"nope"/, 415],
]) {
  test(`a form with ${what} is a ${status} that says so, wherever it is cut`, async () => {
    for (const pieces of everyCut(body)) await assert.rejects(partsOf(pieces), { status, message });
  });
}

test("the headers of a part are bounded", async () => {
  await assert.rejects(partsOf([Buffer.from(field("a".repeat(9000), "1") + END)]), /exceed 8192 bytes/);
});

test("whatever FormData writes is read back, in pieces of any size", async () => {
  const text = (...units) => fc.string({ unit: fc.constantFrom(...units), minLength: 1 });
  const entries = fc.array(fc.tuple(text("a", "é", '"', ";", "=", " ", "\r\n"), text("-", "\r\n", "é", "x")));
  const roundTrip = fc.asyncProperty(entries, fc.integer({ min: 1, max: 99 }), async (fields, size) => {
    const data = new FormData();
    for (const [name, value] of fields) data.append(name, value);
    const encoded = new Response(data);
    const bytes = Buffer.from(await encoded.arrayBuffer());
    const pieces = [];
    for (let at = 0; at < bytes.length; at += size) pieces.push(bytes.subarray(at, at + size));
    assert.deepEqual(await partsOf(pieces, encoded.headers.get("content-type")), fields);
  });
  await fc.assert(roundTrip, { seed: 1, numRuns: effort(50) });
});

test("a form that ends early is a 400 wherever it ends, whether its files are read or not", async () => {
  const start = head("POST /", `Content-Type: ${headers["content-type"]}`, "Transfer-Encoding: chunked");
  for (const router of [listing(), each((part) => part.name)]) {
    for (let at = 0; at < FORM.length - 2; at++) {
      const chunk = at === 0 ? "" : `${at.toString(16)}\r\n${FORM.toString("latin1", 0, at)}\r\n`;
      const wire = await new Wire(router).feed(start + chunk, "0\r\n\r\n");
      assert.deepEqual(wire.statuses, [400], `ends at ${at}`);
      assert.match(wire.text, /multipart/i);
    }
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
      /names no boundary/,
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
