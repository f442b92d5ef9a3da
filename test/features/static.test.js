import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { mkdirSync, utimesSync, writeFileSync } from "node:fs";
import { rename, stat, symlink, truncate, utimes, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { setTimeout as delay } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { gunzipSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { Router } from "martlet";
import { compression } from "martlet/compression";
import { sendFile, staticFiles } from "martlet/static";
import { request } from "martlet/testing";
import { effort } from "../support/effort.js";
import { scratchFolder } from "../support/processes.js";
import { forEachVersion } from "../support/versions.js";

const realNow = Date.now;
const LARGE = randomBytes(300_000);
const MODIFIED = "Tue, 02 Jan 2024 03:04:05 GMT";
const EARLIER = "Mon, 01 Jan 2024 00:00:00 GMT";
const FILES = {
  "outside.txt": "private",
  "public-too/a.txt": "private",
  "public/.env": "private",
  "public/.git/config": "private",
  "public/.well-known/a.txt": "known",
  "public/index.html": "home",
  "public/digits.txt": "0123456789",
  "public/empty.txt": "",
  "public/grüße 100%.css": "style",
  "public/docs/index.html": "docs",
  "public/bare/a.unknown": "bare",
  "public/app.js": "plain",
  "public/app.js.br": "brotli",
  "public/app.js.gz": "gzip",
  "public/large.bin": LARGE,
  "public/logo.svgz": gzipSync("<svg/>"),
};

/** Writes the files, and returns the folder to serve. */
async function site(t) {
  const folder = await scratchFolder(t);
  for (const [name, content] of Object.entries(FILES)) {
    const path = join(folder, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
    utimesSync(path, new Date(MODIFIED), new Date(MODIFIED));
  }
  return join(folder, "public");
}

const routerFor = (root, options) => new Router().use("/files", staticFiles(root, options));
const textOf = async (router, path) => (await request(router, path)).text();

forEachVersion((start) => {
  async function startSite(t, options) {
    const root = await site(t);
    // A file's change time cannot be set, but its date is never later than the clock.
    // This is no mock, which would record a stack for each of the many calls.
    Date.now = () => Date.parse(MODIFIED);
    t.after(() => (Date.now = realNow));
    const { send, open } = await start(t, routerFor(root, options));
    const get = (path, headers, method = "GET") => send(`/files${path}`, { headers, method });
    return { root, get, open };
  }

  test("a file is sent with its type, length and validators, and HEAD gets the same head", async (t) => {
    const { get } = await startSite(t, { mediaTypes: { js: "application/x-mine" } });
    for (const [path, type, content] of [
      ["/digits.txt?v=1", "text/plain; charset=utf-8", "0123456789"],
      ["/empty.txt", "text/plain; charset=utf-8", ""],
      ["/gr%C3%BC%C3%9Fe%20100%25.css", "text/css; charset=utf-8", "style"],
      ["/bare/a.unknown", "application/octet-stream", "bare"],
      ["/app.js", "application/x-mine", "plain"],
      ["/large.bin", "application/octet-stream", LARGE],
    ]) {
      const [{ bytes, headers }, head] = [await get(path), await get(path, {}, "HEAD")];
      assert.ok(bytes.equals(Buffer.from(content)), path);
      assert.deepEqual(
        ["content-type", "content-length", "last-modified", "cache-control"].map((name) => headers[name]),
        [type, `${content.length}`, MODIFIED, "no-cache"],
      );
      assert.deepEqual([head.text, { ...head.headers, date: "" }], ["", { ...headers, date: "" }]);
    }
    assert.equal((await get("/digits.txt", {}, "POST")).status, 405);
  });

  test("a directory is its index file, under a name that ends in a slash", async (t) => {
    const { get } = await startSite(t);
    assert.deepEqual([(await get("/")).text, (await get("/docs/")).text], ["home", "docs"]);
    for (const [path, location] of Object.entries({ "": "./files/", "/docs?a=1": "./docs/?a=1" })) {
      const { status, headers } = await get(path);
      assert.deepEqual([status, headers.location], [301, location]);
    }
    for (const path of ["/bare", "/bare/", "/digits.txt/", "/missing", `/${"a".repeat(300)}`]) {
      assert.equal((await get(path)).status, 404, path);
    }
  });

  test("conditions are weighed in the order of RFC 9110", async (t) => {
    const { get } = await startSite(t);
    for (const path of ["/digits.txt", "/large.bin"]) {
      const { etag } = (await get(path)).headers;
      for (const [headers, status] of [
        [{ "if-none-match": `"other", W/${etag}` }, 304],
        [{ "if-none-match": "*" }, 304],
        [{ "if-none-match": '"other"', "if-modified-since": MODIFIED }, 200],
        [{ "if-modified-since": MODIFIED }, 304],
        [{ "if-modified-since": "Tue Jan  2 03:04:05 2024" }, 304],
        [{ "if-modified-since": EARLIER }, 200],
        [{ "if-modified-since": "2999" }, 200],
        [{ "if-match": etag, "if-unmodified-since": EARLIER }, 200],
        [{ "if-match": `W/${etag}` }, 412],
        [{ "if-unmodified-since": EARLIER }, 412],
        [{ range: "bytes=0-1", "if-range": etag }, 206],
        [{ range: "bytes=0-1", "if-range": MODIFIED }, 206],
        [{ range: "bytes=0-1", "if-range": '"other"' }, 200],
      ]) {
        const response = await get(path, headers);
        assert.equal(response.status, status, JSON.stringify(headers));
        assert.equal(response.headers.etag, status === 412 ? undefined : etag);
      }
    }
  });

  test("a date counts in each of its three forms, and anything else is ignored", async (t) => {
    const { get } = await startSite(t);
    const inYears = (years) => String(new Date().getUTCFullYear() + years).slice(2);
    for (const [date, modifiedSince, unmodifiedSince] of [
      ["Tuesday, 02-Jan-24 03:04:05 GMT", 304, 200],
      ["Tuesday, 02-Jan-24 03:04:04 GMT", 200, 412],
      ["Tue Jan 02 03:04:04 2024", 200, 412],
      ["Sat, 31 Dec 2016 23:59:60 GMT", 200, 412],
      ["Thu, 29 Feb 2024 00:00:00 GMT", 304, 200],
      ["Tue, 02 Jan 0024 03:04:05 GMT", 200, 412],
      [`Monday, 01-Jan-${inYears(49)} 00:00:00 GMT`, 304, 200],
      [`Monday, 01-Jan-${inYears(52)} 00:00:00 GMT`, 200, 412],
      ["Sun, junk 06 Nov 2094 08:49:37 GMT", 200, 200],
      ["Sun, 5 08:49:37 GMT", 200, 200],
      ["Sun, 30 Feb 2025 00:00:00 GMT", 200, 200],
      ["Wed, 01 Jan 2025 24:00:00 GMT", 200, 200],
      [`${MODIFIED}, ${MODIFIED}`, 200, 200],
    ]) {
      assert.equal((await get("/digits.txt", { "if-modified-since": date })).status, modifiedSince, date);
      assert.equal((await get("/digits.txt", { "if-unmodified-since": date })).status, unmodifiedSince, date);
    }
  });

  test("one range is served, and other uses of Range get the whole file", async (t) => {
    const { get } = await startSite(t);
    for (const [range, expected] of [
      ["bytes=2-4", [206, "bytes 2-4/10", "234"]],
      ["bytes=8-", [206, "bytes 8-9/10", "89"]],
      ["bytes=8-99999999999999999999", [206, "bytes 8-9/10", "89"]],
      ["bytes=-3", [206, "bytes 7-9/10", "789"]],
      ["bytes=-30", [206, "bytes 0-9/10", "0123456789"]],
      ...["bytes=4-2", "bytes=0-1,4-5", "lines=1-2"].map((it) => [it, [200, undefined, "0123456789"]]),
    ]) {
      const { status, headers, text } = await get("/digits.txt", { range });
      assert.deepEqual([status, headers["content-range"], text], expected);
    }
    for (const range of ["bytes=10-", "bytes=-0"]) {
      const { status, headers } = await get("/digits.txt", { range });
      assert.deepEqual([status, headers["content-range"]], [416, "bytes */10"]);
    }
    const { bytes } = await get("/large.bin", { range: "bytes=1000-200000" });
    assert.ok(bytes.equals(LARGE.subarray(1000, 200_001)));
  });

  test("a compressed sibling is chosen by Accept-Encoding, and has a tag of its own", async (t) => {
    const { get } = await startSite(t, { precompressed: true });
    const tags = new Set();
    for (const [accepted, coding, text] of [
      ["gzip, deflate, br, zstd", "br", "brotli"],
      ["br;q=0.5, GZIP", "gzip", "gzip"],
      ["*, br;q=0", "gzip", "gzip"],
      ["zstd", undefined, "plain"],
      ["gzip;q=0.5, identity", undefined, "plain"],
      ["gzip;q=0", undefined, "plain"],
    ]) {
      const { headers, ...response } = await get("/app.js", { "accept-encoding": accepted });
      assert.deepEqual([headers["content-encoding"], response.text], [coding, text], accepted);
      assert.match(headers["content-type"], /^text\/javascript/);
      assert.match(headers.vary, /^accept-encoding$/i);
      tags.add(headers.etag);
    }
    assert.equal(tags.size, 3);
  });

  test("behind the compression filter, validators and ranges still hold", async (t) => {
    const files = staticFiles(await site(t), { mediaTypes: { bin: "text/plain" } });
    const { send } = await start(t, new Router().filter(compression()).use(files));
    const get = (more) => send("/large.bin", { headers: { "accept-encoding": "gzip", ...more } });
    const { bytes, headers } = await get();
    assert.ok(gunzipSync(bytes).equals(LARGE));
    assert.equal((await get({ "if-none-match": headers.etag })).status, 304);
    assert.ok((await get({ range: "bytes=5000-" })).bytes.equals(LARGE.subarray(5000)));
  });

  test("nothing outside the root is served, and nothing hidden", async (t) => {
    const { get, root } = await startSite(t);
    await symlink("../outside.txt", join(root, "out.txt"));
    await symlink("../public-too", join(root, "out"));
    await symlink("loop", join(root, "loop"));
    await symlink("digits.txt", join(root, "in.txt"));
    for (const path of [
      "/../outside.txt",
      "/%2e%2E/outside.txt",
      "/..%2Foutside.txt",
      "/..%5Coutside.txt",
      "/docs/../digits.txt",
      "/docs%2Findex.html",
      "//digits.txt",
      "/digits.txt%00",
      "/out.txt",
      "/out",
      "/out/a.txt",
      "/loop",
      "/.env",
      "/%2Egit/config",
      "/.well-known/a.txt",
    ]) {
      assert.equal((await get(path)).status, 404, path);
    }
    assert.equal((await get("/in.txt")).text, "0123456789");
  });

  test("the fallback answers for pages, and leaves routes and missing assets alone", async (t) => {
    const files = staticFiles(await site(t), { fallback: "index.html" });
    const router = new Router().use(files).get("/api/*", (_req, res) => res.send("api"));
    const { send } = await start(t, router);
    for (const [path, accept, expected] of [
      ["/users/7", "text/html,*/*;q=0.8", "home"],
      ["/users/ada.lovelace", "text/html", "home"],
      ["/users/7", "*/*", "home"],
      ["/api/users", "text/html", "api"],
      ["/users/7", "application/json", 404],
      ["/missing.js", "*/*", 404],
      ["/.env", "text/html", 404],
    ]) {
      const { status, text } = await send(path, { headers: { accept } });
      assert.equal(status === 200 ? text : status, expected, `${path} ${accept}`);
    }
  });

  test("a file that shrinks while it is sent never looks complete", async (t) => {
    const { root, open } = await startSite(t);
    await truncate(join(root, "large.bin"), 256 * 1024 * 1024);
    const { upload, response } = open("/files/large.bin");
    upload.end();
    const { stream } = await response;
    await truncate(join(root, "large.bin"), 0);
    await assert.rejects(stream.toArray());
  });
});

test("no path made of odd pieces reaches a private file", async (t) => {
  const router = routerFor(await site(t), { precompressed: true, fallback: "index.html" });
  const pieces = [
    "/",
    "%2F",
    "%5C",
    "..",
    "%2e",
    "%252e",
    "%00",
    "docs",
    "outside.txt",
    ".env",
    "-too/a.txt",
  ];
  const property = fc.asyncProperty(fc.array(fc.constantFrom(...pieces), { maxLength: 6 }), async (parts) => {
    const response = await request(router, `/files/${parts.join("")}`);
    assert.ok(response.status < 500);
    assert.notEqual(await response.text(), "private");
  });
  await fc.assert(property, { seed: 8, numRuns: effort(300) });
});

test("a kept file is served anew when it changes, even with its size and time as before", async (t) => {
  const root = await site(t);
  // Files are kept only once they are some seconds old.
  const later = Date.now() + 60_000;
  t.mock.method(Date, "now", () => later);
  for (const [maxCacheBytes, content] of [
    [undefined, "9876543210"],
    [1500, "abcdefghij"],
  ]) {
    const router = routerFor(root, { maxCacheBytes });
    const tagOf = async (path) => (await request(router, path)).headers.get("etag");
    const before = await tagOf("/files/digits.txt");
    assert.equal(await textOf(router, "/files/app.js"), "plain");
    assert.equal(await tagOf("/files/digits.txt"), before);
    await writeFile(join(root, "next"), content);
    await utimes(join(root, "next"), new Date(MODIFIED), new Date(MODIFIED));
    await rename(join(root, "next"), join(root, "digits.txt"));
    assert.equal(await textOf(router, "/files/digits.txt"), content);
    assert.notEqual(await tagOf("/files/digits.txt"), before);
  }
});

test("a link to a folder whose name begins like the root's is refused, also as the first request", async (t) => {
  const root = await site(t);
  await symlink("../public-too", join(root, "out"));
  assert.equal((await request(routerFor(root), "/files/out/a.txt")).status, 404);
});

test("a kept file is served anew when it is overwritten in place, with its size and time as before", async (t) => {
  const root = await site(t);
  const path = join(root, "digits.txt");
  const later = Date.now() + 60_000;
  t.mock.method(Date, "now", () => later);
  const router = routerFor(root);
  assert.equal(await textOf(router, "/files/digits.txt"), "0123456789");
  const { ctimeMs } = await stat(path);
  // The file system's clock moves in steps of some milliseconds.
  do {
    await writeFile(path, "9876543210");
    await utimes(path, new Date(MODIFIED), new Date(MODIFIED));
  } while ((await stat(path)).ctimeMs === ctimeMs);
  assert.equal(await textOf(router, "/files/digits.txt"), "9876543210");
});

test("the root may be a link that is pointed at a new release", async (t) => {
  const root = await site(t);
  const current = join(root, "../current");
  await symlink(root, current);
  const router = routerFor(pathToFileURL(current));
  assert.equal(await textOf(router, "/files/"), "home");
  await symlink(join(root, "docs"), `${current}.new`);
  await rename(`${current}.new`, current);
  assert.equal(await textOf(router, "/files/"), "docs");
});

test("dotfiles, the index and Cache-Control follow their options", async (t) => {
  const root = await site(t);
  const cacheControl = (file) => `private, x="${file}"`;
  const router = routerFor(root, { dotfiles: [".well-known"], index: false, cacheControl });
  const { headers } = await request(router, "/files/.well-known/a.txt");
  assert.equal(headers.get("cache-control"), 'private, x=".well-known/a.txt"');
  for (const path of ["/files/.env", "/files/", "/files/docs"]) {
    assert.equal((await request(router, path)).status, 404);
  }
  assert.equal(await textOf(routerFor(root, { dotfiles: true }), "/files/.env"), "private");
});

test("a missing file is left to the next directory", async (t) => {
  const root = await site(t);
  const router = routerFor(join(root, "docs")).use("/files", staticFiles(root));
  assert.deepEqual(
    [await textOf(router, "/files/"), await textOf(router, "/files/app.js")],
    ["docs", "plain"],
  );
});

test("a bad directory or option throws and names itself", async (t) => {
  const root = await site(t);
  assert.throws(() => staticFiles(""), /a directory's path/);
  assert.throws(() => staticFiles(join(root, "app.js")), /there is none at .*app\.js/);
  const bad = {
    index: "a/b",
    fallback: "../a",
    cacheControl: "a\n",
    dotfiles: ["a"],
    mediaTypes: { ".a": "a/b" },
  };
  for (const [name, value] of Object.entries({ ...bad, maxAge: 1 })) {
    assert.throws(() => staticFiles(root, { [name]: value }), new RegExp(`"staticFiles.${name}"`));
  }
});

for (const size of [10, 100_000, 17 * 2 ** 20]) {
  test(`no validator survives a deployment that keeps the time and the size of ${size} bytes`, async (t) => {
    const root = await scratchFolder(t);
    const path = join(root, "a.bin");
    const head = (headers) => request(routerFor(root), "/files/a.bin", { method: "HEAD", headers });
    async function deploy(fill) {
      await writeFile(path, Buffer.alloc(size, fill));
      await utimes(path, new Date(MODIFIED), new Date(MODIFIED));
      return (await stat(path)).ctimeMs;
    }
    let now = await deploy("a");
    t.mock.method(Date, "now", () => now);
    assert.equal((await head()).headers.get("last-modified"), null);
    const first = now;
    now += 60_000;
    const { etag, "last-modified": date } = Object.fromEntries((await head()).headers);
    assert.equal(date, new Date(first).toUTCString());
    const statuses = () =>
      Promise.all(
        [{ "if-none-match": etag }, { "if-modified-since": date }, { "if-unmodified-since": date }].map(
          async (headers) => (await head(headers)).status,
        ),
      );
    assert.deepEqual(await statuses(), [304, 304, 200]);
    await deploy("b");
    while (Math.floor((await stat(path)).ctimeMs / 1000) === Math.floor(first / 1000)) {
      await delay(100);
      await utimes(path, new Date(MODIFIED), new Date(MODIFIED));
    }
    assert.deepEqual(await statuses(), [200, 200, 412]);
  });
}

test("copies of a large file have one tag, whatever their times", async (t) => {
  const root = await site(t);
  await writeFile(join(root, "copy.bin"), LARGE);
  async function tagOf(name) {
    const response = await request(routerFor(root), `/files/${name}`);
    // An unread body keeps the file open, and Node 26 throws when it collects an open file.
    await response.body.cancel();
    return response.headers.get("etag");
  }
  assert.equal(await tagOf("copy.bin"), await tagOf("large.bin"));
});

forEachVersion((start) => {
  test("an .svgz file is an SVG image in gzip, and is not compressed again", async (t) => {
    const files = staticFiles(await site(t), { precompressed: true });
    const { send } = await start(t, new Router().filter(compression({ minBytes: 0 })).use(files));
    const { headers, bytes } = await send("/logo.svgz", { headers: { "accept-encoding": "br, gzip" } });
    assert.deepEqual(
      [headers["content-type"], headers["content-encoding"], String(gunzipSync(bytes))],
      ["image/svg+xml", "gzip", "<svg/>"],
    );
  });

  test("sendFile answers with conditions and ranges, and keeps what the handler has set", async (t) => {
    const root = await site(t);
    const digits = join(root, "digits.txt");
    const router = new Router()
      .any("/digits", (req, res) => sendFile(req, res, pathToFileURL(digits)))
      .get("/large", (req, res) => sendFile(req, res, join(root, "large.bin"), { download: 'å "b".bin' }))
      .get("/gone", (req, res) =>
        sendFile(
          req,
          res.status(410).header("content-type", "a/b").header("cache-control", "private"),
          digits,
        ),
      );
    const { send } = await start(t, router);
    const { text, headers } = await send("/digits");
    assert.deepEqual([text, headers["content-type"]], ["0123456789", "text/plain; charset=utf-8"]);
    const known = { "if-none-match": headers.etag, range: "bytes=1-2" };
    assert.equal((await send("/digits", { headers: known })).status, 304);
    assert.equal((await send("/digits", { headers: { range: "bytes=1-2" } })).text, "12");
    assert.equal((await send("/digits", { method: "POST", headers: known })).text, text);
    const gone = await send("/gone", { headers: known });
    assert.deepEqual(
      [gone.status, gone.text, gone.headers["content-type"], gone.headers["cache-control"]],
      [410, text, "a/b", "private"],
    );
    const large = await send("/large");
    assert.ok(large.bytes.equals(LARGE));
    assert.equal(
      large.headers["content-disposition"],
      `attachment; filename="_ _b_.bin"; filename*=UTF-8''%C3%A5%20%22b%22.bin`,
    );
    const refused = await send("/large", { headers: { range: "bytes=999999-" } });
    assert.deepEqual([refused.status, refused.headers["content-disposition"]], [416, undefined]);
  });
});

test("sendFile gives a 404 for what is missing, hidden or outside its root", async (t) => {
  const root = await site(t);
  await symlink("../outside.txt", join(root, "link"));
  const statusOf = async (name, options) => {
    const router = new Router().get("/", (req, res) => sendFile(req, res, name, options));
    return (await request(router, "/")).status;
  };
  assert.equal(await statusOf("docs/index.html", { root }), 200);
  for (const name of ["missing", "", "docs", ".env", "../outside.txt", "link", join(root, "app.js"), "a\0"])
    assert.equal(await statusOf(name, { root }), 404, name);
  assert.equal(await statusOf(join(root, "link")), 200);
  for (const path of [`${root}/../outside.txt`, `${root}/missing`, root, "a\0"])
    assert.equal(await statusOf(path), 404, path);
  for (const blank of ["", undefined])
    assert.equal(await statusOf(join(root, "app.js"), { root: blank }), 500);
});
