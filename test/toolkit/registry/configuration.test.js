import assert from "node:assert/strict";
import { test } from "node:test";
import { Router } from "martlet";
import { loadConfig, objectSource } from "martlet/config";
import { ConfigSources, Configuration, createRegistry, token } from "martlet/registry";

test("registered sources count by weight, under the environment", async (t) => {
  process.env.DEMO_C = "environment";
  t.after(() => delete process.env.DEMO_C);
  const Vault = token("Vault");
  const registry = await createRegistry()
    .add(ConfigSources, { value: objectSource({ demo: { a: "light", b: "light" } }) })
    .add(ConfigSources, { weight: 1, inject: [Vault], create: (demo) => objectSource({ demo }) })
    .add(Vault, { create: async () => ({ b: "heavy", c: "heavy" }) })
    .start();
  const demo = registry.get(Configuration).at("demo");
  assert.deepEqual(
    ["a", "b", "c"].map((key) => demo.string(key)),
    ["light", "heavy", "environment"],
  );
});

test("a configuration of one's own replaces the default", async () => {
  const Size = token("Size");
  const registry = await createRegistry()
    .add(Size, { inject: [Configuration], create: (config) => config.size("size") })
    .add(Configuration, { create: () => loadConfig({ sources: [objectSource({ size: "2 KiB" })] }) })
    .start();
  assert.equal(registry.get(Size), 2048);
});

test("a source that fails, or that needs the configuration, fails the start", async () => {
  const absent = createRegistry().add(ConfigSources, { value: { name: "vault", load() {} } });
  await assert.rejects(absent.start(), /Configuration failed to start .*vault/);
  const circular = createRegistry().add(ConfigSources, { inject: [Configuration], create() {} });
  await assert.rejects(circular.start(), { code: "ERR_SERVICE_CYCLE" });
});

test("the server picks up registered sources, and without any takes the options as they are", async (t) => {
  const router = new Router().post("/", async (req, res) => res.send(await req.body.text()));
  const source = objectSource({ server: { limits: { maxBodyBytes: 2 } } });
  for (const [registry, status] of [
    [createRegistry().add(ConfigSources, { value: source }), 413],
    [createRegistry(), 200],
  ]) {
    const server = await registry.createServer({ router, limits: { maxBodyBytes: 100 } });
    t.after(() => server.stop({ graceMs: 0 }));
    await server.start();
    assert.equal((await fetch(server.url, { method: "POST", body: "hello" })).status, status);
  }
});

test("a server that cannot be made leaves no service running", async (t) => {
  const dispose = t.mock.fn();
  const registry = createRegistry().add(ConfigSources, {
    value: objectSource({ server: { prot: 1 } }),
    dispose,
  });
  await assert.rejects(registry.createServer(), /server.prot/);
  assert.equal(dispose.mock.callCount(), 1);
});
