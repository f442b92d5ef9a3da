import assert from "node:assert/strict";
import { test } from "node:test";
import { createServer, HttpError, Router } from "martlet";
import { request } from "martlet/testing";

const handles = (text) => (_error, _req, res) => res.send(text);
const passes = (_req, _res, next) => next();
const awaits = async (_req, _res, next) => void (await next());
const throws = () => {
  throw new Error("failed");
};
const rejects = async () => throws();
const answer = async (target, path = "/a/b") => (await request(target, path)).text();

function nested({ outer = passes, middle = passes, inner = passes, handler = assert.fail }) {
  const level = (name, filter) => new Router().filter(passes).filter(filter).error(Error, handles(name));
  const innermost = level("inner", inner).get("/", handler);
  return level("outer", outer).use("/a", level("middle", middle).use("/b", innermost));
}

for (const fails of [throws, rejects]) {
  for (const around of [passes, awaits]) {
    test(`the router whose step ${fails.name} answers, where each other filter ${around.name}`, async () => {
      const others = { outer: around, middle: around, inner: around };
      for (const name of ["outer", "middle", "inner"])
        assert.equal(await answer(nested({ ...others, [name]: fails })), name);
      assert.equal(await answer(nested({ ...others, handler: fails })), "inner");
    });
  }

  test(`an error that an outer filter makes of what a handler ${fails.name} is the outer router's`, async () => {
    const outer = async (_req, _res, next) => {
      try {
        await next();
      } catch (cause) {
        throw new Error("wrapped", { cause });
      }
    };
    assert.equal(await answer(nested({ outer, handler: fails })), "outer");
  });

  test(`a route that is tried second and ${fails.name} has its own router answer`, async () => {
    const second = new Router().get("/b", fails).error(Error, handles("second"));
    const router = new Router().filter(awaits).get("/a/b", passes).use("/a", second);
    assert.equal(await answer(router.error(Error, handles("outer"))), "second");
  });

  test(`the application's router answers when a feature's filter ${fails.name}`, async () => {
    const feature = { name: "guard", setup: (server) => void server.listener().router.filter(fails) };
    assert.equal(await answer(createServer({ router: nested({}), features: [feature] })), "outer");
  });
}

test("a stream that fails is its handler's, though an outer filter awaits it", async () => {
  const handler = (_req, res) => res.stream({ [Symbol.iterator]: () => ({ next: throws }) });
  assert.equal(await answer(nested({ outer: awaits, handler })), "inner");
});

test("a route for tunnels does not take a 404 or a 405 from a mounted router", async () => {
  const inner = new Router().post("/*", passes).error(HttpError, handles("inner"));
  const empty = new Router().error(HttpError, handles("empty"));
  const router = new Router().route("CONNECT", "*", passes).use("/a", empty).use(inner);
  assert.equal(await answer(router), "inner");
  assert.equal(await answer(new Router().route("CONNECT", "*", passes).use("/a", empty)), "empty");
});

test("a service that cannot be made is an error of the router that mounts it", async () => {
  const inner = new Router().filter(passes).use("/b", rejects).error(Error, handles("inner"));
  assert.equal(await answer(new Router().filter(awaits).use("/a", inner)), "inner");
});
