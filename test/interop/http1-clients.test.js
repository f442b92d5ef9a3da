import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { describe, test } from "node:test";
import { promisify } from "node:util";
import { HttpError, Router } from "martlet";
import { deferred, serve } from "../support/serve.js";

const UPLOAD = Buffer.alloc(3_000_000, "0123456789abc");

/** A server, with the requests that it has served. */
async function start(t) {
  const requests = [];
  const router = new Router()
    .filter((req, _res, next) => requests.push(req) && next())
    .get("/", (_req, res) => res.send("hello"))
    .get("/stream", (_req, res) => res.trailer("x-sum", 2).stream(["a", "b"]))
    .get("/broken", (_req, res) => res.write("a") && res.abort())
    .get("/query", (req, res) => res.json([...req.query].flat()))
    .post("/form", async (req, res) => res.json([...(await req.body.form())].flat()))
    .post("/echo", async (req, res) => res.send(await req.body.bytes()))
    .post("/deny", () => Promise.reject(new HttpError(401)));
  const { url, log } = await serve(t, { router });
  t.after(() => assert.deepEqual(log.errors, []));
  return { url, requests, connections: () => new Set(requests.map((req) => req.connection.id)).size };
}

function run(program, args, input) {
  const running = promisify(execFile)(program, args, { timeout: 30_000, maxBuffer: 2 * UPLOAD.length });
  running.child.stdin.end(input);
  return running;
}

describe("curl", () => {
  const curl = (args, input) => run("curl", ["-q", "-sS", "--globoff", "--noproxy", "*", ...args], input);

  test("gets whole and streamed responses on one connection", async (t) => {
    const { url, connections } = await start(t);
    assert.equal((await curl([url, `${url}/stream`, url])).stdout, "helloabhello");
    assert.equal(connections(), 1);
  });

  test("gets a length for HEAD, and goes on with the connection", async (t) => {
    const { url, connections } = await start(t);
    assert.equal((await curl(["--head", url, url])).stdout.match(/^content-length: 5\r$/gm).length, 2);
    assert.equal(connections(), 1);
  });

  test("sees trailers", async (t) => {
    const { stdout } = await curl(["--raw", `${(await start(t)).url}/stream`]);
    assert.ok(stdout.endsWith("0\r\nx-sum: 2\r\n\r\n"), stdout);
  });

  test("sends queries and forms as they are typed", async (t) => {
    const { url } = await start(t);
    assert.equal(
      (await curl([`${url}/query?q=a|b&f={é}&p=100%`])).stdout,
      '["q","a|b","f","{é}","p","100%"]',
    );
    assert.equal((await curl(["--data-urlencode", "a=é &", `${url}/form`])).stdout, '["a","é &"]');
  });

  for (const [how, args] of Object.entries({
    "with a length": [],
    "in chunks": ["-H", "Transfer-Encoding: chunked"],
    "in HTTP/1.0": ["--http1.0"],
    "with an offer of h2c that nobody takes": ["--http2"],
  })) {
    test(`uploads ${how}`, async (t) => {
      const { stdout } = await curl([...args, "--data-binary", "@-", `${(await start(t)).url}/echo`], UPLOAD);
      assert.ok(stdout === UPLOAD.toString());
    });
  }

  test("is invited to upload by a handler that reads, and spared it by one that refuses", async (t) => {
    const { url } = await start(t);
    const args = ["-H", "Expect: 100-continue", "--expect100-timeout", "60", "-d", "data"];
    const outcome = async (path) =>
      (await curl([...args, "-w", " %{http_code} %{size_upload}", url + path])).stdout;
    assert.deepEqual([await outcome("/echo"), await outcome("/deny")], ["data 200 4", "Unauthorized 401 0"]);
  });

  test("does not take an aborted response for complete", async (t) => {
    const { url } = await start(t);
    await assert.rejects(curl([`${url}/broken`]), { code: 18 });
    await assert.rejects(curl(["--http1.0", `${url}/broken`]), { code: 56 });
  });
});

describe("ApacheBench, which speaks HTTP/1.0", () => {
  for (const [how, args, path, reuses] of [
    ["without keep-alive", [], "/", false],
    ["with keep-alive", ["-k"], "/", true],
    ["with keep-alive and responses of unknown length", ["-k"], "/stream", false],
  ]) {
    test(`is served ${how}`, async (t) => {
      const { url, connections } = await start(t);
      const { stdout } = await run("ab", ["-n", "200", "-c", "4", ...args, url + path]);
      assert.match(stdout, /Complete requests: +200\nFailed requests: +0\n/);
      assert.doesNotMatch(stdout, /Non-2xx/);
      assert.equal(connections() <= 4, reuses);
    });
  }
});

describe("wrk", () => {
  for (const path of ["/", "/stream"]) {
    test(`gets ${path} without an error, on the connections that it opened`, async (t) => {
      const { url, connections } = await start(t);
      const { stdout } = await run("wrk", ["-t1", "-c8", "-d1s", "--timeout", "20s", url + path]);
      assert.match(stdout, /^ +[1-9]\d* requests in/m);
      assert.doesNotMatch(stdout, /Socket errors|Non-2xx/);
      assert.ok(connections() <= 8);
    });
  }
});

describe("fetch", () => {
  test("sends forms, bytes and streams", async (t) => {
    const { url } = await start(t);
    const post = (path, body) => fetch(url + path, { method: "POST", body, duplex: "half" });
    assert.deepEqual(await (await post("/form", new URLSearchParams({ a: "é +" }))).json(), ["a", "é +"]);
    for (const body of [UPLOAD, new Blob([UPLOAD]).stream()]) {
      assert.ok(UPLOAD.equals(Buffer.from(await (await post("/echo", body)).arrayBuffer())));
    }
  });

  test("reads a stream, and fails on one that was aborted", async (t) => {
    const { url } = await start(t);
    const text = async (path) => (await fetch(url + path)).text();
    assert.equal(await text("/stream"), "ab");
    await assert.rejects(text("/broken"), TypeError);
  });

  test("aborts the handler's signal with its own", async (t) => {
    const [controller, aborted] = [new AbortController(), deferred()];
    const router = new Router().get("/", (req) => {
      aborted.resolve(once(req.signal, "abort"));
      controller.abort();
    });
    const { url } = await serve(t, { router });
    await assert.rejects(fetch(url, { signal: controller.signal }), { name: "AbortError" });
    await aborted;
  });
});
