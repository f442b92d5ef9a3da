// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are references in configuration
import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { Router } from "martlet";
import {
  commandLineSource,
  directorySource,
  etcdSource,
  fileSource,
  gitSource,
  listedSources,
  loadConfig,
  objectSource,
  urlSource,
} from "martlet/config";
import { output } from "../../support/processes.js";
import { deferred, serve } from "../../support/serve.js";
import { folderWith, load, watch } from "./support.js";

test("by default the environment goes over application.yaml", async (t) => {
  const cwd = await folderWith(t, { "application.yaml": "server: {port: 1, host: a}" });
  const entry = new URL("../../../dist/toolkit/config/index.js", import.meta.url);
  const program = `console.log(JSON.stringify(await (await import("${entry}")).loadConfig()))`;
  const printed = await output(process.execPath, ["--input-type=module", "-e", program], {
    cwd,
    env: { SERVER_PORT: "2" },
  });
  assert.deepEqual(JSON.parse(printed), { server: { port: "2", host: "a" } });
});

test("a file's name tells its format", async (t) => {
  const files = {
    "a.YML": "a: 1",
    "b.jsonc": '{"b": 1}',
    "c.properties": "c=1",
    ".env.local": "D=1",
    "e.conf": "e=1",
  };
  const folder = await folderWith(t, files);
  const config = await load(
    ...Object.keys(files).map((name) => fileSource(pathToFileURL(join(folder, name)))),
  );
  assert.deepEqual(
    [..."abcde"].map((key) => config.number(key)),
    [1, 1, 1, 1, 1],
  );
  assert.throws(() => fileSource("app.toml"), /"fileSource.format" is needed for "app.toml"/);
});

test("an optional source may be absent or unreachable, but not wrong", async (t) => {
  const folder = await folderWith(t, { "bad.json": "{", "big.json": " ".repeat(2 ** 20 + 1) });
  const optional = { optional: true };
  await assert.rejects(load(fileSource(join(folder, "no.json"))), /no.json: not found/);
  await assert.rejects(load(fileSource(join(folder, "bad.json"), optional)), { code: "ERR_CONFIG_SYNTAX" });
  await assert.rejects(load(fileSource(join(folder, "big.json"), optional)), { code: "ERR_CONFIG_LIMIT" });
  const errors = [];
  const down = { name: "vault", optional: true, load: () => Promise.reject(new Error("down")) };
  const sources = [
    fileSource(join(folder, "no.json"), optional),
    directorySource(join(folder, "no"), optional),
    down,
  ];
  assert.deepEqual(
    (await loadConfig({ sources, onError: (error) => errors.push(error.message) })).keys(),
    [],
  );
  assert.deepEqual(errors, ["vault: cannot be loaded: down"]);
});

test("the command line has values, flags and lists", async () => {
  const args = "run --a.b=x=y --n -1 --flag -v --tag a,b --tag c --last -- --not=1".split(" ");
  const config = await load(commandLineSource({ args }));
  assert.deepEqual(config.keys(), ["a", "n", "flag", "tag", "last"]);
  assert.deepEqual(
    [config.string("a.b"), config.number("n"), config.boolean("flag"), config.list("tag")],
    ["x=y", -1, true, ["a,b", "c"]],
  );
});

test("each file of a directory is a secret, taken literally", async (t) => {
  const folder = await folderWith(t, { "db.user": "\ufeffada\r\n", "db/pin": " ${x} \n", ".hidden": "x" });
  const config = await load(directorySource(folder));
  assert.deepEqual(config.value(""), { db: { user: "ada", pin: " ${x} " } });
  assert.deepEqual(config.toJSON(), { db: { user: "[secret]", pin: "[secret]" } });
});

test("a directory with a keystore in it still gives its other files", async (t) => {
  const folder = await folderWith(t, { user: "ada", store: Buffer.from([0x30, 0x82, 0xff]) });
  await assert.rejects(load(directorySource(folder)), /store, line 1: .* not valid UTF-8/);
  assert.deepEqual((await load(directorySource(folder, { exclude: ["store"] }))).value(""), { user: "ada" });
});

test("a URL gives a document, and is asked only for what has changed", async (t) => {
  const seen = [];
  const router = new Router().get("/app", (req, res) => {
    seen.push([req.headers.get("authorization"), req.headers.get("if-none-match")]);
    if (req.headers.has("if-none-match")) return res.status(304).send();
    res.header("etag", '"1"').header("content-type", "application/yaml; charset=ISO-8859-1");
    res.send(Buffer.from("a: é", "latin1"));
  });
  const { url } = await serve(t, { router });
  const live = await watch(t, [urlSource(`${url.replace("//", "//ada:p%40@")}/app?token=t`)]);
  assert.equal((await live.reload()).dump(), `a = "é" (${url}/app, line 1)`);
  const basic = `Basic ${btoa("ada:p@")}`;
  assert.deepEqual(
    seen,
    [
      [basic, null],
      [basic, '"1"'],
    ].map((pair) => pair.map((it) => it ?? undefined)),
  );
});

test("a URL that gives no document says why", async (t) => {
  const router = new Router()
    .get("/down.yaml", (_, res) => res.status(503).send())
    .get("/login", (_, res) => res.header("content-type", "text/html").send("<p>"))
    .get("/big.json", (_, res) => res.send(" ".repeat(2 ** 20 + 1)))
    .post("/v3/*", (_, res) => res.send("<p>"));
  const { url } = await serve(t, { router });
  for (const [path, message] of Object.entries({
    "down.yaml": /answered 503/,
    login: /"text\/html" tells no format/,
    "big.json": /1 MiB/,
    "no.yaml": /not found/,
  })) {
    await assert.rejects(load(urlSource(`${url}/${path}`)), message);
  }
  await assert.rejects(load(etcdSource(url, { prefix: "/" })), /not JSON/);
});

test("a failing load is repeated until it works or the attempts are used up", async () => {
  let calls = 0;
  const flaky = (attempts) => ({
    name: "flaky",
    retry: { attempts, delayMs: 0 },
    load: () => (++calls % 3 === 0 ? { values: { calls } } : Promise.reject(new Error(`no ${calls}`))),
  });
  assert.equal((await load(flaky(3))).number("calls"), 3);
  await assert.rejects(load(flaky(2)), {
    code: "ERR_CONFIG_SOURCE",
    message: "flaky: cannot be loaded: no 5",
  });
});

test("a load that hangs ends by a timeout, by its signal, or when another fails", async () => {
  const started = deferred();
  const hanging = (retry) => ({
    name: "slow",
    retry,
    load: (signal) => new Promise(() => started.resolve(signal)),
  });
  const failing = { name: "bad", load: () => started.then(() => Promise.reject(new Error("no"))) };
  await assert.rejects(load(hanging(), failing), /bad: cannot be loaded/);
  assert.ok((await started).aborted);
  await assert.rejects(load(hanging({ attemptTimeoutMs: 1, delayMs: 0 })), /slow: cannot be loaded: .*1 ms/);
  await assert.rejects(
    load(hanging({ attempts: Infinity, totalTimeoutMs: 2 })),
    /slow: cannot be loaded: .*2 ms/,
  );
  const controller = new AbortController();
  const loading = loadConfig({ sources: [hanging()], signal: controller.signal });
  controller.abort(new Error("enough"));
  await assert.rejects(loading, /^Error: enough/);
});

test("a meta-configuration file lists sources", async (t) => {
  const { url } = await serve(t, {
    router: new Router().get("/c.json", (req, res) => res.json({ c: req.headers.get("x-c") })),
  });
  const folder = await folderWith(t, {
    "conf/a.yaml": "a: file",
    "secrets/b": "directory",
    "meta.yaml": `sources:
      - { type: environment, prefix: NO_SUCH_PREFIX_ }
      - { type: commandLine }
      - { type: file, path: "conf/\${NO_SUCH_PROFILE:a}.yaml", poll: { intervalMs: 1m } }
      - { type: directory, path: secrets, under: s }
      - { type: url, url: "${url}/c.json", headers: { x-c: url }, retry: { attempts: 2, delayMs: 1s } }
      - { type: own, word: mine }
      - { type: object, values: { a: weaker, e: 1 } }`,
  });
  const sources = await listedSources(join(folder, "meta.yaml"), {
    types: { own: (item) => objectSource({ d: item.string("word") }) },
  });
  assert.equal(sources[2].poll.intervalMs, 60_000);
  const config = await load(...sources);
  assert.deepEqual(
    ["a", "s.b", "c", "d", "e"].map((key) => config.string(key)),
    ["file", "directory", "url", "mine", "1"],
  );
});

test("a mistake in a meta-configuration file has its line", async (t) => {
  for (const [text, message] of [
    ["sources:\n- type: ftp", /line 2\) must be one of "environment"/],
    ["sources:\n- path: a", /needs a type/],
    ["sources:\n- type: file\n  optinal: true", /line 3\) is unknown. Did you mean "optional"/],
    ["sources:\n- type: file", /line 2\) cannot be used: .*"fileSource.path"/],
    ["sources:\n- type: git", /"gitSource.repository"/],
    ["sources:\n- type: etcd", /either key or prefix/],
    ["other: 1", /no list "sources"/],
  ]) {
    await assert.rejects(listedSources(join(await folderWith(t, { "m.yaml": text }), "m.yaml")), message);
  }
});

test("a wrong option names itself", async () => {
  const local = "http://127.0.0.1:1";
  for (const [make, message] of [
    [() => fileSource("a.yaml", { optinal: true }), /"fileSource.optinal" is unknown/],
    [() => fileSource("a.yaml", { encoding: "klingon" }), /"fileSource.encoding"/],
    [() => fileSource("a.yaml", { poll: { intervalMs: 9, maxIntervalMs: 1 } }), /poll.maxIntervalMs/],
    [() => urlSource("file:///a.yaml"), /"urlSource.url"/],
    [() => urlSource(local, { headers: { "a b": "c" } }), /"urlSource.headers"/],
    [() => gitSource("repo", { ref: "--all" }), /"gitSource.ref"/],
    [() => etcdSource([], { prefix: "/" }), /must not be empty/],
    [() => etcdSource(local, { prefix: "/", user: "a" }), /together/],
  ]) {
    assert.throws(make, { code: "ERR_INVALID_OPTION", message });
  }
  await assert.rejects(loadConfig({ sources: ["a.yaml"] }), /"sources"/);
  await assert.rejects(load({ name: "own", retry: { attempts: 0 }, load() {} }), /"own.retry.attempts"/);
  await assert.rejects(load({ name: "own", load: () => ({ port: 1 }) }), /must give \{ values \}/);
});
