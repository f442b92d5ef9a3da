// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are references in configuration
import assert from "node:assert/strict";
import { mkdir, rename, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { setImmediate as turn } from "node:timers/promises";
import { directorySource, fileSource, objectSource, watchConfig } from "martlet/config";
import { deferred } from "../../support/serve.js";
import { env, folderWith, watch } from "./support.js";

test("a file is followed through edits, a mistake and a replacement", async (t) => {
  const file = join(await folderWith(t, { "a.yaml": "a: 1" }), "a.yaml");
  const live = await watch(t, [fileSource(file)]);
  const first = live.current;
  const [edited] = await Promise.all([live.nextChange("a"), writeFile(file, "a: 2")]);
  const [error] = await Promise.all([live.nextError(), writeFile(file, "a: 3\nb: [")]);
  assert.match(error.message, /a.yaml, line 2/);
  assert.deepEqual(
    [first, edited, live.current].map((config) => config.number("a")),
    [1, 2, 2],
  );
  await writeFile(`${file}.new`, "a: 4");
  await Promise.all([live.nextChange("a"), rename(`${file}.new`, file)]);
  assert.equal(live.current.number("a"), 4);
});

test("an optional file is noticed when its folder appears", async (t) => {
  const folder = join(await folderWith(t, {}), "later");
  const live = await watch(t, [fileSource(join(folder, "a.json"), { optional: true })]);
  await mkdir(folder);
  await Promise.all([live.nextChange(""), writeFile(join(folder, "a.json"), '{"a": 1}')]);
  assert.equal(live.current.number("a"), 1);
});

test("secrets are followed through the swap of a link, as Kubernetes does it", async (t) => {
  const folder = await folderWith(t, { "..1/pin": "old", "..2/pin": "new" });
  for (const [target, link] of [
    ["..1", "..data"],
    ["..2", "..next"],
    ["..data/pin", "pin"],
  ]) {
    await symlink(target, join(folder, link));
  }
  const live = await watch(t, [directorySource(folder)]);
  await Promise.all([live.nextChange("pin"), rename(join(folder, "..next"), join(folder, "..data"))]);
  assert.deepEqual(live.current.value(""), { pin: "new" });
});

test("a listener hears of its own key only, also through references and variables", async (t) => {
  const [values, variables] = [{ a: { b: 1 }, c: 1, d: "${a.b}", hidden: 1 }, { HIDDEN: "0" }];
  const live = await watch(t, [env(variables), objectSource(values)]);
  const heard = [];
  for (const key of ["a", "c", "d", "e", "hidden"]) live.onChange(key, () => heard.push(key));
  live.onChange("a.b", (now, before) => heard.push([before.number("a.b"), now.number("a.b")]));
  live.onChange("", () => heard.push("removed"))();
  await live.reload();
  Object.assign(values, { a: { b: 2 }, hidden: 2 });
  variables.E_F = "1";
  await live.reload();
  assert.deepEqual(heard, ["a", "d", "e", [1, 2]]);
  assert.throws(() => live.onChange(() => {}), /a key and a function/);
});

test("a listener that fails is reported, and the others still run", async (t) => {
  const values = { a: 1 };
  const live = await watch(t, [objectSource(values)]);
  live.onChange("a", () => Promise.reject(new Error("mine")));
  values.a = 2;
  const [error] = await Promise.all([live.nextError(), live.nextChange("a"), live.reload()]);
  assert.equal(error.message, "mine");
});

test("a tree that validate refuses does not become current", async (t) => {
  const values = { port: 1 };
  const live = await watch(t, [objectSource(values)], { validate: (config) => config.number("port") });
  values.port = "x";
  await assert.rejects(live.reload(), /"port"/);
  assert.equal(live.current.number("port"), 1);
  await assert.rejects(watchConfig({ validate: 1 }), /"validate"/);
});

test("changes during a load cause one more load, and the last state wins", async (t) => {
  let [loads, watcher, gate] = [0];
  const source = {
    name: "own",
    load: () => Promise.all([++loads, gate]).then(([n]) => ({ values: { n } })),
    watch(given) {
      watcher = given;
    },
  };
  const live = await watch(t, [source]);
  gate = deferred();
  const first = watcher.changed();
  await turn();
  const burst = Array.from({ length: 50 }, () => watcher.changed());
  gate.resolve();
  await Promise.all([first, ...burst]);
  assert.deepEqual([loads, live.current.number("n")], [3, 3]);
  const [error] = await Promise.all([live.nextError(), watcher.failed(new Error("lost"))]);
  assert.equal(error.message, "own: cannot be watched: lost");
});

test("a tree that is slow to validate does not replace a newer one", async (t) => {
  const [values, entered, gate] = [{ n: 1 }, deferred(), deferred()];
  async function validate(config) {
    if (config.number("n") !== 2) return;
    entered.resolve();
    await gate;
  }
  const live = await watch(t, [objectSource(values)], { validate });
  const heard = [];
  live.onChange("n", (now, before) => heard.push(`${before.number("n")} to ${now.number("n")}`));
  values.n = 2;
  const slow = live.reload();
  await entered;
  values.n = 3;
  const quick = live.reload();
  await turn();
  gate.resolve();
  await Promise.all([slow, quick]);
  assert.equal(live.current.number("n"), 3);
  assert.deepEqual(heard, ["1 to 2", "2 to 3"]);
});

test("the signal closes it", async (t) => {
  const [controller, watching] = [new AbortController(), deferred()];
  const live = await watch(t, [{ ...objectSource({ a: 1 }), watch: watching.resolve }], {
    signal: controller.signal,
  });
  controller.abort();
  assert.ok((await watching).signal.aborted);
  await assert.rejects(live.reload(), { name: "AbortError" });
  assert.equal(live.current.number("a"), 1);
});

for (const [name, poll, expected] of [
  ["constant", {}, [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]],
  ["linear", { stepMs: 1000 }, [1, 3, 6, 10, 11]],
  ["geometric", { factor: 3, maxIntervalMs: 4000 }, [1, 4, 8, 9, 12]],
]) {
  test(`polling keeps a ${name} schedule, and starts over after a change`, async (t) => {
    t.mock.timers.enable({ apis: ["setTimeout"] });
    let second = 0;
    const times = [];
    const load = () => times.push(second) && { values: { isLate: second >= 8 } };
    await watch(t, [{ name: "own", poll: { intervalMs: 1000, ...poll }, load }]);
    while (++second <= 12) {
      t.mock.timers.tick(1000);
      await turn();
    }
    assert.deepEqual(times.slice(1), expected);
  });
}
