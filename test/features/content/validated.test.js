import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { form, json, Router } from "martlet";
import { ValidationError, validate, validated } from "martlet/content";
import { request } from "martlet/testing";
import * as v from "valibot";
import { z } from "zod";
import { forEachVersion } from "../../support/versions.js";

const digits = v.pipe(v.string(), v.digits(), v.transform(Number));
const libraries = {
  Zod: {
    params: z.object({ id: z.coerce.number() }),
    query: z.object({ tag: z.array(z.enum(["a", "b"])).default([]), n: z.coerce.number().optional() }),
    body: z.object({ "a/b": z.string(), items: z.array(z.string()) }),
  },
  Valibot: {
    params: v.object({ id: digits }),
    query: v.object({ tag: v.optional(v.array(v.picklist(["a", "b"])), []), n: v.optional(digits) }),
    body: v.object({ "a/b": v.string(), items: v.array(v.string()) }),
  },
};
const echo = (input, _req, res) => res.json(input);
const placesIn = (text) => JSON.parse(text).errors.map((error) => `${error.in}:${error.pointer}`);
const body = { "a/b": "x", items: ["y"] };
const post = (text, type = "application/json") => ({
  method: "POST",
  body: text,
  headers: { "content-type": type },
});

forEachVersion((start) => {
  for (const [name, schemas] of Object.entries(libraries)) {
    describe(name, () => {
      const router = new Router().codecs(json(), form()).post("/{id}", validated(schemas, echo));

      test("the handler gets what the schemas make, and a single query value may be a list", async (t) => {
        const { send } = await start(t, router);
        const inputFor = async (path) => JSON.parse((await send(path, post(JSON.stringify(body)))).text);
        assert.deepEqual(await inputFor("/7?tag=a&n=2"), {
          params: { id: 7 },
          query: { tag: ["a"], n: 2 },
          body,
        });
        assert.deepEqual((await inputFor("/7?tag=a&tag=b")).query, { tag: ["a", "b"] });
      });

      test("a form is validated like a query", async (t) => {
        const { text } = await (await start(t, router)).send(
          "/7",
          post("a%2Fb=x&items=y", form().mediaTypes[0]),
        );
        assert.deepEqual(JSON.parse(text).body, body);
      });

      test("one problem document lists each field of each part", async (t) => {
        const { status, headers, text } = await (await start(t, router)).send(
          "/x?tag=c&n=z",
          post('{"items":["y",1]}'),
        );
        assert.deepEqual([status, headers["content-type"]], [400, "application/problem+json"]);
        assert.deepEqual(placesIn(text), [
          "params:/id",
          "query:/tag/0",
          "query:/n",
          "body:/a~1b",
          "body:/items/1",
        ]);
        const { errors, ...problem } = JSON.parse(text);
        const detail = "The request is not valid: it has 5 errors";
        assert.deepEqual(problem, { type: "about:blank", title: "Bad Request", status: 400, detail });
        assert.ok(errors.every((error) => error.detail.length > 0));
      });

      test("malformed JSON is a fault of the body, and another type a 415", async (t) => {
        const { send } = await start(t, router);
        assert.deepEqual(placesIn((await send("/7?n=z", post("{"))).text), ["query:/n", "body:"]);
        assert.equal((await send("/7", post("a", "text/plain"))).status, 415);
      });
    });
  }
});

const routerFor = (schema) => new Router().post("/", validated({ body: schema }, echo));

test("a missing body is undefined, for the schema to allow or refuse", async () => {
  assert.equal((await request(routerFor(z.string().optional()), "/", { method: "POST" })).status, 200);
  assert.equal((await request(routerFor(z.string()), "/", { method: "POST" })).status, 400);
});

test("an async schema is awaited", async () => {
  const router = routerFor(z.string().refine(async (name) => name !== "taken", "is taken"));
  assert.equal((await (await request(router, "/", post('"taken"'))).json()).errors[0].detail, "is taken");
});

test("the response lists a hundred errors at most, and an error handler gets them all", async () => {
  const router = routerFor(z.array(z.string()));
  const init = post(JSON.stringify(Array(500).fill(0)));
  assert.equal((await (await request(router, "/", init)).json()).errors.length, 100);
  router.error(ValidationError, (error, _req, res) => res.status(422).json(error.issues.length));
  assert.equal(await (await request(router, "/", init)).json(), 500);
});

test("validate() checks a value that the handler has read itself", async () => {
  assert.equal(await validate(digits, "12"), 12);
  await assert.rejects(validate(digits, "x"), { status: 400, message: /has 1 error$/ });
});

test("what is no schema or no handler is refused as the route is written", () => {
  assert.throws(
    () => validated({ body: { type: "object" } }, echo),
    /"validated.body" must be a Standard Schema/,
  );
  assert.throws(() => validated({ querystring: z.string() }, echo), /is unknown/);
  assert.throws(() => validated({}), { code: "ERR_INVALID_ROUTE" });
});
