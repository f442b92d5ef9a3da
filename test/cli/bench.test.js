import assert from "node:assert/strict";
import { once } from "node:events";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { bench } from "martlet/bench";
import { requestOptionsOf } from "#internal/cli/curl-flags.js";
import { Flags } from "#internal/cli/flags.js";
import { htmlReport } from "#internal/cli/html-report.js";
import { textReport } from "#internal/cli/text-report.js";
import { manifest, root } from "../../scripts/entry-points.js";
import { launch, scratchFolder } from "../support/processes.js";
import { nodeHttp1 } from "../support/upstreams.js";

const BRIEF = ["--seconds", "0.05", "--warmup", "0", "-c", "2", "--timeout-ms", "60000"];

const start = (t, ...args) => launch(t, process.execPath, [join(root, manifest.bin.martlet), ...args]);

async function martlet(t, ...args) {
  const child = await start(t, ...args);
  return { code: await child.exited, text: child.text };
}

const optionsOf = (url, ...args) => requestOptionsOf(new Flags(args), [url]);

test("--json prints one result, and nothing else goes to a pipe", async (t) => {
  const { url } = await nodeHttp1(t, (req, res) => res.end(`${req.method} ${req.headers["x-a"]}`));
  const request = ["-XPUT", "-H", "X-A: 1", "--expect-body", "PUT 1"];
  const { code, text } = await martlet(t, "bench", url, ...BRIEF, ...request, "--json");
  const { perSecond, latencyMs, passed } = JSON.parse(text);
  assert.ok(perSecond > 0 && latencyMs.p50 > 0 && latencyMs.p99 >= latencyMs.p50);
  assert.deepEqual([code, passed], [0, true]);
});

test("a comparison is printed and written as HTML, and failed answers set the exit code", async (t) => {
  const { url, port } = await nodeHttp1(t, (req, res) => res.writeHead(req.url === "/" ? 200 : 500).end());
  const page = join(await scratchFolder(t), "report.html");
  const urls = [url, `127.0.0.1:${port}/broken`];
  const { code, text } = await martlet(t, "bench", ...urls, ...BRIEF, "--rounds=2", "--html", page);
  assert.equal(code, 1);
  assert.match(text, /× Status 500.*p99 .*broken over .*Median latency .*rounds from.*Failed: /s);
  assert.match(await readFile(page, "utf8"), /Status 500.*<svg/s);
});

test("Ctrl-C prints what was measured", async (t) => {
  const server = await nodeHttp1(t, (_req, res) => res.end());
  const child = await start(t, "bench", server.url, "--seconds", "600", "--warmup", "0", "-c", "1");
  await once(server, "request");
  await once(server, "request");
  child.kill("SIGINT");
  assert.equal(await child.exited, 130);
  assert.match(child.text, /interrupted.* × 200/s);
});

test("a mistake gives one line and the exit code 2, and sends nothing", async (t) => {
  const server = await nodeHttp1(t, () => {});
  const { url } = server;
  for (const [args, line] of [
    [[], "A URL is missing, as in: martlet bench http://localhost:8080/"],
    [[url, "--warmup=-1"], "--warmup must be a number from 0 to 86400, not -1"],
    [[url, "--html", root], "--html must name a file"],
  ]) {
    assert.deepEqual(await martlet(t, "bench", ...args), { code: 2, text: `martlet: ${line}\n` });
  }
  assert.equal(server.sockets.length, 0);
});

test("--help has examples and every flag's default, and --version the version", async (t) => {
  assert.match((await martlet(t, "bench", "--help")).text, /Examples:.*--rate 5000.*default: 64/s);
  assert.equal((await martlet(t, "--version")).text, `${manifest.version}\n`);
});

test("a bad flag is named", () => {
  for (const [args, message] of [
    [["--conections", "1"], /^--conections is not a flag. Did you mean --connections\?$/],
    [["--duration", "1"], /Did you mean --seconds/],
    [["--html", "--json"], /^--html needs a value$/],
    [["--insecure=false"], /^--insecure takes no value$/],
    [["-d", "10s"], /^-d is the body/],
    [["-H", "Bearer secret"], /^--header must have the form 'Name: value'$/],
    [["-d", "@no-such-file"], /^--data: ENOENT/],
    [["--http2", "--http1.1"], /exclude each other/],
  ]) {
    assert.throws(() => optionsOf("http://localhost/", ...args), { message });
  }
});

test("headers and bodies mean what they mean to curl", async (t) => {
  const file = join(await scratchFolder(t), "body");
  await writeFile(file, "b=é\r\n");
  const http = (...args) => optionsOf("http://localhost/", ...args);
  assert.equal(`${http("-d", "a=1", "-d", `@${file}`, "--data-raw", "@c").body}`, "a=1&b=é&@c");
  assert.equal(`${http("--data-binary", `@${file}`).body}`, "b=é\r\n");
  assert.deepEqual(
    http("-d", "a", "-H", "Accept:", "-H", "A;", "-H", "B: 1", "-H", "b: x:y", "-u", "é:p").headers,
    {
      "user-agent": "martlet-bench",
      accept: [],
      "content-type": "application/x-www-form-urlencoded",
      authorization: "Basic w6k6cA==",
      a: [""],
      b: ["1", "x:y"],
    },
  );
  assert.deepEqual([http().tls.rejectUnauthorized, http("-k").tls.rejectUnauthorized], [undefined, false]);
});

test("files of headers and of JSON read alike, however they were saved", async (t) => {
  const folder = await scratchFolder(t);
  for (const encoding of ["utf8", "utf16le"]) {
    await writeFile(join(folder, "headers"), "\ufeffA: 1\r\n\r\nB: 2 \r\n", encoding);
    await writeFile(join(folder, "json"), '\ufeff{\r\n"text":"é"}\r\n', encoding);
    const { headers, body } = optionsOf(
      "grpc://localhost:1/a/b",
      "-H",
      `@${folder}/headers`,
      "-d",
      `@${folder}/json`,
    );
    assert.deepEqual([headers, body], [{ a: ["1"], b: ["2"] }, '{"text":"é"}']);
  }
});

test("text from the target stays text, in HTML and in a terminal", async () => {
  const text = '<script>"&\x1b[2J\nFailed';
  const connect = () => ({ send: (request) => request.fail(text, text), close() {} });
  const results = [await bench({ name: text, protocol: text, connect }, { seconds: 0.01, warmupSeconds: 0 })];
  const page = htmlReport(results, new Date());
  assert.ok(page.includes("&#60;script&#62;&#34;&#38;"));
  assert.doesNotMatch(page, /<script|NaN|\b(src|href)=/);
  assert.ok(textReport(results).includes('× <script>"& [2J Failed\n'));
  assert.ok(!textReport(results).includes("\x1b"));
});
