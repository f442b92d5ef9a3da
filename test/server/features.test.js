import assert from "node:assert/strict";
import { test } from "node:test";
import { createServer, HttpError, Router } from "martlet";
import { request } from "martlet/testing";
import { freePort } from "../support/processes.js";
import { RawClient } from "../support/raw-client.js";
import { recordingLogger, serve } from "../support/serve.js";
import { echoing, get, slowRouter } from "./support.js";

const HOOKS = ["setup", "beforeStart", "afterStart", "beforeStop", "afterStop"];

function recording(calls, name, weight, failsIn) {
  const hook = (hookName) => () => {
    calls.push(`${name}.${hookName}`);
    if (hookName === failsIn) return Promise.reject(new Error(`${name} failed`));
  };
  return { name, weight, ...Object.fromEntries(HOOKS.map((hookName) => [hookName, hook(hookName)])) };
}

const mark = (name) => (_req, res, next) => next(res.appendHeader("x-seen", name));
const marking = (name, weight) => ({
  name,
  weight,
  setup({ listeners }) {
    for (const { router } of listeners) router.filter(mark(name));
  },
});
const seen = async (target, path, init) => (await request(target, path, init)).headers.get("x-seen");

test("features start by weight and then in order, and stop in reverse", async () => {
  const calls = [];
  const features = [recording(calls, "b"), recording(calls, "c"), recording(calls, "a", 5)];
  await (await createServer({ features }).start()).stop();
  const expected = HOOKS.flatMap((hook) =>
    [...(hook.endsWith("Stop") ? "cba" : "abc")].map((f) => `${f}.${hook}`),
  );
  assert.deepEqual(calls, expected);
});

test("the server serves during afterStart and beforeStop, and not before or after", async (t) => {
  const port = await freePort();
  const isUp = [];
  const probe = async () => isUp.push(await RawClient.open(t, { port }).then(Boolean, () => false));
  const feature = {
    name: "probe",
    beforeStart: probe,
    afterStart: probe,
    beforeStop: probe,
    afterStop: probe,
  };
  await (await createServer({ port, features: [feature] }).start()).stop({ graceMs: 0 });
  assert.deepEqual(isUp, [false, true, true, false]);
});

for (const [hook, rest] of Object.entries({
  beforeStart: ["a.afterStop"],
  afterStart: ["a.afterStart", "b.afterStart", "a.beforeStop", "b.afterStop", "a.afterStop"],
})) {
  test(`a failure in ${hook} undoes what had started, and leaves no port open`, async (t) => {
    const [calls, port] = [[], await freePort()];
    const server = createServer({ port, features: [recording(calls, "a"), recording(calls, "b", 0, hook)] });
    await assert.rejects(server.start(), /b failed/);
    await server.stop();
    assert.deepEqual(calls.slice(2), ["a.beforeStart", "b.beforeStart", ...rest]);
    await assert.rejects(RawClient.open(t, { port }), { code: "ECONNREFUSED" });
  });
}

test("a failure in a stop hook is logged, and the stop goes on", async () => {
  const [calls, logger] = [[], recordingLogger()];
  const features = [recording(calls, "a"), recording(calls, "b", 0, "beforeStop")];
  await (await createServer({ features, logger }).start()).stop();
  assert.deepEqual(calls.slice(-4), ["b.beforeStop", "a.beforeStop", "b.afterStop", "a.afterStop"]);
  assert.deepEqual([logger.entries[0].feature, logger.errors[0].message], ["b", "b failed"]);
});

test("graceMs counts from the end of beforeStop, so a slow hook cannot use it up", async (t) => {
  const { router, entered } = slowRouter();
  let client;
  async function beforeStop(server) {
    await new Promise((resolve) => setTimeout(resolve, 20));
    client = (await RawClient.open(t, server)).send(get("/slow"));
    await entered;
  }
  await (await serve(t, { router, features: [{ name: "slow", beforeStop }] })).stop({ graceMs: 1 });
  assert.equal(await client.rest(), "");
});

test("a feature adds routes and protocols to one listener alone", async (t) => {
  function setup(server) {
    server.listener("admin").router.get("/health", (_req, res) => res.send("up"));
    server.listener("admin").addProtocol(echoing("chat", "HI"));
  }
  const router = new Router();
  const server = await serve(t, {
    router,
    listeners: { admin: { router } },
    features: [{ name: "admin", setup }],
  });
  assert.equal((await request(server.listener("admin"), "/health")).status, 200);
  assert.equal((await request(server, "/health")).status, 404);
  assert.equal(await (await RawClient.open(t, server.listener("admin"))).send("HI").read(7), "chat:HI");
});

test("a shared router is left as it is, and routes added to it later are served", async () => {
  const router = new Router().filter(mark("user"));
  const first = createServer({
    router,
    listeners: { admin: { router } },
    features: [marking("a"), marking("b", 1)],
  });
  const second = createServer({ router, features: [marking("c")] });
  assert.equal((await request(first, "/")).status, 404);
  router.get("/", (_req, res) => res.end());
  assert.equal((await request(first, "/")).status, 200);
  assert.equal(await seen(first, "/"), "b, a, user");
  assert.equal(await seen(first.listener("admin"), "/"), "b, a, user");
  assert.equal(await seen(second, "/"), "c, user");
  assert.equal(await seen(router, "/"), "user");
});

test("the user's filters and error handlers still see 404s and 405s, and not a feature's routes", async (t) => {
  const router = new Router()
    .filter(mark("user"))
    .get("/both", (_req, res) => res.send("user"))
    .error(HttpError, (error, _req, res) => res.send(`own ${error.status}`));
  function setup(server) {
    for (const path of ["/both", "/health"])
      server.listener().router.get(path, (_req, res) => res.send("feature"));
  }
  const server = await serve(t, { router, features: [marking("a"), { name: "routes", setup }] });
  for (const path of ["/", "/a/b"]) {
    assert.equal(await (await request(server, path)).text(), "own 404");
    assert.equal(await seen(server, path), "a, user");
  }
  assert.equal(await (await request(server, "/both", { method: "PUT" })).text(), "own 405");
  assert.equal(await (await request(server, "/both")).text(), "user");
  assert.equal(await seen(server, "/health"), "a");
  for (const line of ["OPTIONS *", "GET /%ff", "CONNECT a:1"]) {
    const client = (await RawClient.open(t, server)).send(`${line} HTTP/1.1\r\nhost: a:1\r\n\r\n`);
    assert.equal((await client.response()).headers["x-seen"], "a, user", line);
  }
});

test("a mistake in setup is an error that says what to change", () => {
  const withSetup = (setup) => createServer({ features: [{ name: "a", setup }] });
  assert.throws(() => withSetup((server) => server.listener("admin")), { code: "ERR_UNKNOWN_LISTENER" });
  assert.throws(() => withSetup((server) => server.listener().addProtocol({})), /selectors or upgraders/);
  let kept;
  withSetup((server) => {
    kept = server.listener();
  });
  assert.throws(() => kept.addProtocol(echoing("late", "L")), /before setup\(\) returns/);
  assert.throws(() => kept.router, /before setup\(\) returns/);
});
