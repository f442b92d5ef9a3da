import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { Hono } from "hono";
import { Router } from "martlet";
import { fetchHandler } from "martlet/fetch";
import { request as send } from "martlet/testing";
import { deferred } from "../../support/serve.js";
import { forEachVersion } from "../../support/versions.js";
import { testAdapter } from "./adapter.js";

const { Request: NativeRequest, Response: NativeResponse, fetch: nativeFetch } = globalThis;

forEachVersion((start) => {
  testAdapter(start, undefined);

  test("a body that is read whole is under the limit, and the client hears of it", async (t) => {
    const app = new Hono()
      .post("/text", async (c) => c.text(await c.req.text()))
      .post("/form", async (c) => c.json(await c.req.raw.formData()))
      .post("/touched", async (c) => c.text(c.req.raw.body && (await c.req.text())))
      .onError((_error, c) => c.text("failed", 500));
    const router = new Router().any("/*", fetchHandler(app.fetch));
    const { send } = await start(t, router, { limits: { maxBufferedBodyBytes: 10 } });
    for (const path of ["/text", "/form", "/touched"]) {
      const { status, text } = await send(path, { body: "a".repeat(11) });
      assert.equal(status, 413);
      assert.match(text, /maxBufferedBodyBytes/);
    }
    assert.equal((await send("/touched", { body: "fits" })).text, "fits");
  });

  test("a copy that a saved Request class makes aborts when the client leaves", async (t) => {
    const copied = deferred();
    const application = (request) => new Promise(() => copied.resolve([new NativeRequest(request), request]));
    const { open } = await start(t, new Router().any("/*", fetchHandler(application)));
    const { upload, abort } = open("/");
    upload.end();
    const [copy] = await copied;
    abort();
    await once(copy.signal, "abort");
    assert.equal(copy.signal.reason.name, "AbortError");
  });

  test("fetch() takes the request itself, also one that was saved before it was wrapped", async (t) => {
    const passOn = (request) => {
      if (request.headers.has("x-again")) return new Response("second time");
      request.headers.set("x-again", "1");
      return (request.url.endsWith("saved") ? nativeFetch : fetch)(request);
    };
    const { server } = await start(t, new Router().any("/*", fetchHandler(passOn)));
    for (const path of ["/", "/saved"])
      assert.equal(await (await fetch(server.url + path)).text(), "second time");
  });
});

/** What `use` gives, or the name of what it throws. */
async function outcomeOf(use, ...args) {
  try {
    return await use(...args);
  } catch (error) {
    return error.name;
  }
}

const BODY_USES = [
  (it) => it.text(),
  (it) => it.json(),
  async (it) => new Uint8Array(await it.arrayBuffer()),
  async (it) => (await it.blob()).type,
  async (it) => [...(await it.formData())],
  async (it) => [it.bodyUsed, await it.text(), it.bodyUsed, await outcomeOf(() => it.text()), it.bodyUsed],
  async (it) => [await it.text(), await outcomeOf(() => it.clone().text())],
  async (it) => [await it.clone().text(), await it.text()],
  (it) => new NativeResponse(it.body).text(),
  (it) => {
    const { headers } = it;
    it.clone();
    headers.set("x-late", "1");
    return [it.headers === headers, it.clone().headers.get("x-late"), it.headers.get("content-type")];
  },
];

test("the request behaves as Node's own", async () => {
  const uses = [
    ...BODY_USES,
    (it) => [it instanceof Request, `${it}`, it.url, it.method, it.redirect, it.signal.aborted],
    (it) => [it.constructor === Request, it.constructor.name, it.clone().constructor === Request],
    async (it) => {
      it.headers.set("x-late", "1");
      const copy = new NativeRequest(it);
      const rest = [await copy.text(), it.bodyUsed, await outcomeOf(() => it.text())];
      return [copy.method, copy.url, copy.headers.get("x-late"), ...rest];
    },
    async (it) => [await new Request(it).text(), it.bodyUsed],
    (it) => new (class extends Request {})(it, { headers: { a: "b" } }).text(),
  ];
  const form = { "content-type": "application/x-www-form-urlencoded" };
  for (const init of [
    {},
    { method: "PUT", body: '\ufeff{"ü":1}' },
    { method: "POST", body: "a=1", headers: form },
  ]) {
    for (const use of uses) {
      let outcome;
      const application = async (request) => {
        outcome = await outcomeOf(use, request);
        return new Response();
      };
      await send(new Router().any("/*", fetchHandler(application)), "/a?b", init);
      assert.deepEqual(outcome, await outcomeOf(use, new Request("http://localhost/a?b", init)), `${use}`);
    }
  }
});

test("a response behaves as Node's own", async () => {
  fetchHandler(() => {});
  assert.notEqual(Response, NativeResponse);
  const makers = [
    (Class) => new Class(),
    (Class) => new Class('"ü"', { status: 404, headers: { "Content-Type": "a/b", b: " c " } }),
    (Class) => new Class(new Uint8Array([49]), { headers: { a: "1", A: "2", n: 3 } }),
    (Class) =>
      new Class("a", {
        headers: [
          ["set-cookie", "a"],
          ["set-cookie", "b"],
        ],
      }),
    (Class) => new Class("b", new Class("a", { status: 201, headers: new Headers({ a: "b" }) })),
    (Class) => new Class("a", { status: "201", statusText: "Made" }),
    (Class) => new Class("a", { status: 204 }),
    (Class) => new Class("a", { status: 99 }),
    (Class) => new Class("a", { headers: { "a b": "c" } }),
    (Class) => new Class("a", { headers: { a: "b\nc" } }),
    (Class) => new Class("a", { headers: null }),
    (Class) => new Class(7, null),
    (Class) => new (class extends Class {})("a"),
    (Class) => Class.json({ a: 1 }, { status: 201 }),
    (Class) => Class.json(undefined),
    (Class) => Class.redirect("http://localhost/", 307),
    (Class) => {
      const [bytes, headers] = [new Uint8Array([49]), { a: "b" }];
      const response = new Class(bytes, { headers });
      bytes.fill(50);
      headers.a = "c";
      return response;
    },
  ];
  const head = (it) => [
    it instanceof Response,
    it.constructor === Response,
    it.constructor.name,
    it.status,
    it.statusText,
    it.ok,
    it.url,
    it.type,
    [...it.headers],
  ];
  for (const make of makers) {
    for (const use of [head, ...BODY_USES]) {
      const outcomeWith = (Class) => outcomeOf(() => use(make(Class)));
      assert.deepEqual(await outcomeWith(Response), await outcomeWith(NativeResponse), `${make} ${use}`);
    }
  }
});
