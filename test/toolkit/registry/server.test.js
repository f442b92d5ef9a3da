import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { Router } from "martlet";
import { http2 } from "martlet/http2";
import { CurrentRequest, createRegistry, Features, lazy, Protocols, token } from "martlet/registry";
import { clientOf, echoServices } from "../../client/grpc-support.js";
import { settle } from "../../support/clock.js";
import { deferred, serve } from "../../support/serve.js";
import { forEachVersion } from "../../support/versions.js";

const [Visit, Greeter] = [token("Visit"), token("Greeter")];

function withVisits(dispose) {
  return createRegistry()
    .add(Visit, { scope: "request", inject: [CurrentRequest], create: ({ path }) => ({ path }), dispose })
    .add(Greeter, { inject: [lazy(Visit)], create: (visit) => (req) => visit.get(req) });
}

forEachVersion((start) => {
  test("each request has its own instance, also through a singleton, until its end", async (t) => {
    const [disposed, bothIn] = [[], deferred()];
    const registry = withVisits(({ path }) => disposed.push(path));
    let arrived = 0;
    const router = new Router()
      .get("/throws", (req) => JSON.parse(registry.get(Visit, req).path))
      .get("/{name}", async (req, res) => {
        const visit = registry.get(Visit, req);
        if (++arrived === 2) bothIn.resolve();
        await bothIn;
        res.json([visit.path, visit === registry.get(Greeter)(req), disposed.includes(visit.path)]);
      });
    const { send } = await start(t, router, await registry.serverOptions());
    const answers = await Promise.all([send("/a"), send("/b")]);
    assert.deepEqual(
      answers.map(({ text }) => text),
      ['["/a",true,false]', '["/b",true,false]'],
    );
    assert.equal((await send("/throws")).status, 500);
    assert.deepEqual(disposed.sort(), ["/a", "/b", "/throws"]);
  });

  test("a handler keeps its services after the client has left", async (t) => {
    const [entered, disposed] = [deferred(), deferred()];
    const registry = withVisits(disposed.resolve);
    const router = new Router().get("/", async (req) => {
      entered.resolve();
      const visit = registry.get(Visit, req);
      await once(req.signal, "abort");
      await settle();
      visit.isDone = true;
    });
    const { open } = await start(t, router, await registry.serverOptions());
    const { upload, abort } = open("/");
    upload.end();
    await entered;
    abort();
    assert.deepEqual(await disposed.then((visit) => ({ ...visit })), { path: "/", isDone: true });
  });
});

test("features and protocols are picked up, and services outlive them", async (t) => {
  const log = [];
  const feature = (name, weight) => ({
    name,
    weight,
    afterStart: () => log.push(name),
    afterStop: () => log.push(`-${name}`),
  });
  const registry = withVisits()
    .add(Protocols, { create: async () => http2() })
    .add(Protocols, { value: http2(), qualifiers: ["admin"] })
    .add(Features, {
      inject: [Greeter],
      create: async () => feature("found", 5),
      dispose: () => Promise.reject("last"),
    });
  const router = new Router().use(
    echoServices({ say: (_, call) => ({ text: registry.get(Visit, call).path }) }),
  );
  const listeners = { admin: { router }, plain: { router } };
  const server = await serve(
    t,
    await registry.serverOptions({ router, listeners, features: [feature("given", 0)] }),
  );
  const say = (name) => clientOf(t, server.listener(name).url).say({});
  for (const name of ["default", "admin"]) assert.match((await say(name)).text, /\/Say$/);
  await assert.rejects(say("plain"), /HTTP\/2/);
  await server.stop();
  assert.deepEqual([log, server.log.errors], [["found", "given", "-given", "-found"], ["last"]]);
});

test("a request that is over gives no new instance", async (t) => {
  const registry = withVisits();
  let request;
  const router = new Router().get("/", (req, res) => {
    request = req;
    res.send();
  });
  const server = await serve(t, await registry.serverOptions({ router }));
  await fetch(server.url);
  assert.throws(() => registry.get(Visit, request), {
    code: "ERR_SCOPE_CLOSED",
    message: /end of its request/,
  });
});

test("without a server, a scope stands for a request, and a stop closes it", async () => {
  const disposed = [];
  const registry = withVisits().add(Set, { scope: "request", dispose: (set) => disposed.push(set) });
  const [one, two] = [registry.openScope(), registry.openScope()];
  registry.get(Set, one).add(1);
  registry.get(Set, two).add(2);
  registry.get(Set, one).add(3);
  assert.throws(() => registry.get(Set), { code: "ERR_SERVICE_SCOPE" });
  assert.throws(() => registry.get(Visit, one), /has no HTTP request/);
  await one[Symbol.asyncDispose]();
  await registry.stop();
  assert.deepEqual(disposed, [new Set([1, 3]), new Set([2])]);
});

test("singletons alone put no filter on the server", async () => {
  const { features } = await createRegistry().add(Set).serverOptions();
  const listeners = [{ router: { filter: () => assert.fail("a filter was added") } }];
  assert.doesNotThrow(() => features[0].setup({ listeners }));
});
