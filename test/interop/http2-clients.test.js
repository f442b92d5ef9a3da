import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { readFile, writeFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { test } from "node:test";
import { Router } from "martlet";
import { chromium } from "playwright-core";
import { createAuthority } from "../support/certificates.js";
import { serveHttp2 } from "../support/frame-client.js";
import { output, scratchFolder } from "../support/processes.js";

const LARGE = randomBytes(5_000_000);
const digest = (bytes) => createHash("sha256").update(bytes).digest("hex");
const authority = await createAuthority();
const tls = await authority.issueServer();

const router = new Router()
  .get("/", (_req, res) => {
    res.header("set-cookie", ["a=1", "b=2"]).header("content-type", "text/html");
    res.send("<!doctype html><title>Martlet</title>");
  })
  .get("/version", (req, res) => res.send(req.version))
  .get("/cookie", (req, res) => res.send(req.headers.get("cookie")))
  .get("/large", (_req, res) => res.send(LARGE))
  .get("/extras", (_req, res) =>
    res.earlyHints({ link: "</a.css>; rel=preload" }).trailer("x-sum", 42).send("body"),
  )
  .post("/digest", async (req, res) => res.send(`${req.version} ${digest(await req.body.bytes())}`))
  .post("/trailer", async (req, res) => {
    await req.body.bytes();
    res.send(req.body.trailers.get("x-sent"));
  })
  .post("/refuse", (_req, res) => res.status(401).send("refused"));

async function fileOf(t, content) {
  const path = join(await scratchFolder(t), "file");
  await writeFile(path, content);
  return path;
}

const curl = (...args) => output("curl", ["--silent", "--show-error", "--noproxy", "*", ...args]);

const WAYS_IN = {
  "prior knowledge": async () => [{}, ["--http2-prior-knowledge"]],
  ALPN: async (t) => [{ tls }, ["--http2", "--cacert", await fileOf(t, authority.cert)]],
};

for (const [way, prepare] of Object.entries(WAYS_IN)) {
  test(`curl uploads and downloads by ${way}, and reads an early refusal`, async (t) => {
    const [options, flags] = await prepare(t);
    const { url } = await serveHttp2(t, router, options);
    const path = await fileOf(t, LARGE);
    const upload = [...flags, "--data-binary", `@${path}`];
    assert.equal(await curl(...upload, `${url}/digest`), `2 ${digest(LARGE)}`);
    assert.equal(await curl(...upload, "-H", "Expect: 100-continue", `${url}/digest`), `2 ${digest(LARGE)}`);
    assert.equal(await curl(...upload, "-w", " %{http_code}", `${url}/refuse`), "refused 401");
    await curl(...flags, "-o", `${path}.copy`, `${url}/large`);
    assert.ok(LARGE.equals(await readFile(`${path}.copy`)));
  });
}

test("curl upgrades to h2c with and without a body, and a large body stays with HTTP/1.1", async (t) => {
  const { url } = await serveHttp2(t, router);
  const path = await fileOf(t, LARGE);
  assert.equal(await curl("--http2", `${url}/version`), "2");
  assert.equal(await curl("--http2", "-d", "small", `${url}/digest`), `2 ${digest("small")}`);
  assert.equal(await curl("--http2", "--data-binary", `@${path}`, `${url}/digest`), `1.1 ${digest(LARGE)}`);
  assert.equal(await curl("--http2", "-o", `${path}.copy`, "-w", "%{http_version}", `${url}/large`), "2");
  assert.ok(LARGE.equals(await readFile(`${path}.copy`)));
});

test("nghttp is served with padding, CONTINUATION, small windows, no header table and an upgrade", async (t) => {
  const { url } = await serveHttp2(t, router);
  for (const flags of [["--padding=200"], ["--continuation"], ["-c0", "-m5"], ["--upgrade"]]) {
    assert.match(await output("nghttp", [...flags, `${url}/version`]), /^2+$/, flags.join(" "));
  }
  const binary = { encoding: "buffer", maxBuffer: 2 * LARGE.length };
  assert.ok(LARGE.equals(await output("nghttp", ["-w12", "-W16", `${url}/large`], binary)));
});

test("nghttp sees early hints, and trailers go both ways", async (t) => {
  const { url } = await serveHttp2(t, router);
  assert.match(
    await output("nghttp", ["-v", `${url}/extras`]),
    /:status: 103.*:status: 200.*body.*x-sum: 42/s,
  );
  const flags = ["-d", await fileOf(t, "content"), "--trailer", "x-sent: last"];
  assert.equal(await output("nghttp", [...flags, `${url}/trailer`]), "last");
});

for (const [what, options] of Object.entries({ "in cleartext": {}, "over TLS": { tls } })) {
  test(`h2load gets an answer to every request ${what}`, async (t) => {
    const server = await serveHttp2(t, router, options);
    const body = ["-d", await fileOf(t, "x".repeat(20_000))];
    for (const flags of [[`${server.url}/version`], [...body, `${server.url}/digest`]]) {
      assert.match(await output("h2load", ["-n4000", "-c4", "-m200", ...flags]), /4000 succeeded, 0 failed/);
    }
    assert.deepEqual(server.log.entries, []);
  });
}

function chromiumPath() {
  const candidates = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium"));
  return candidates.find(existsSync) ?? assert.fail("chromium is not on PATH");
}

test("Chromium loads a page, fetches side by side, uploads and cancels over TLS", async (t) => {
  const server = await serveHttp2(t, router, { tls });
  // Nothing but the server under test can be reached.
  const args = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"];
  const browser = await chromium.launch({ executablePath: chromiumPath(), args });
  t.after(() => browser.close());
  const page = await browser.newPage({ ignoreHTTPSErrors: true });
  await page.goto(server.url);
  const seen = await page.evaluate(async () => {
    const text = async (path, init) => (await fetch(path, init)).text();
    const body = new Uint8Array(3_000_000);
    await (await fetch("/large")).body.cancel();
    return {
      protocol: performance.getEntriesByType("navigation")[0].nextHopProtocol,
      versions: (await Promise.all(Array.from({ length: 300 }, (_, n) => text(`/version?${n}`)))).join(""),
      cookie: await text("/cookie"),
      downloaded: (await (await fetch("/large")).arrayBuffer()).byteLength,
      uploaded: await text("/digest", { method: "POST", body }),
      refused: await text("/refuse", { method: "POST", body }),
    };
  });
  assert.deepEqual(seen, {
    protocol: "h2",
    versions: "2".repeat(300),
    cookie: "a=1; b=2",
    downloaded: LARGE.length,
    uploaded: `2 ${digest(Buffer.alloc(3_000_000))}`,
    refused: "refused",
  });
  assert.deepEqual(server.log.errors, []);
});
