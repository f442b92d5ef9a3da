import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { test } from "node:test";
import { collectGarbage } from "../support/memory.js";
import { agentFor, forEachUpstream, mirror } from "../support/upstreams.js";

forEachUpstream((upstream, options) => {
  test("a streamed body is read with the stores of its own request, whichever one opened the connection", async (t) => {
    const storage = new AsyncLocalStorage();
    t.after(() => storage.disable());
    const { url } = await upstream(t, mirror);
    const agent = agentFor(t, { ...options, maxConnections: 1 });
    async function* body() {
      yield String(storage.getStore());
    }
    const send = async () =>
      (await (await agent.request(url, { method: "PUT", body: body() })).body.json()).body;
    const names = ["a", "b", "c"];
    assert.deepEqual(await Promise.all(names.map((name) => storage.run(name, send))), names);
  });

  test("a pooled connection does not keep the stores of the request that opened it", async (t) => {
    const storage = new AsyncLocalStorage();
    t.after(() => storage.disable());
    const { url, sockets } = await upstream(t, mirror);
    const servers = agentFor(t, options).upstreams(({ signal }) => {
      const watch = setInterval(() => {}, 60_000);
      signal.addEventListener("abort", () => clearInterval(watch));
      return [url];
    });
    const send = async () => void (await (await servers.request("/")).body.bytes());
    const store = await storage
      .run({}, () => send().then(() => [new WeakRef(storage.getStore())]))
      .then(([ref]) => ref);
    await collectGarbage();
    assert.equal(store.deref(), undefined);
    await send();
    assert.equal(sockets.length, 1);
  });
});
