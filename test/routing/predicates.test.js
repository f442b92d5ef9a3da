import assert from "node:assert/strict";
import { test } from "node:test";
import {
  accepts,
  and,
  hasContentType,
  hasCookie,
  hasHeader,
  hasMethod,
  hasQuery,
  not,
  or,
  Router,
  when,
} from "martlet";
import { request } from "martlet/testing";
import { forEachVersion } from "../support/versions.js";

const says = (text) => (_req, res) => res.header("x-answer", text).send(text);
const sent = (name, value) => ({ headers: { [name]: value } });
const [a, b] = [hasQuery("a"), hasQuery("b")];

// The predicate, requests for which it holds, and requests for which it does not.
const cases = {
  method: [hasMethod("GET", "PUT"), [{}, { method: "HEAD" }, { method: "PUT" }], [{ method: "POST" }]],
  "header present": [hasHeader("X-A"), [sent("x-a", "")], [{}]],
  "header equal": [hasHeader("x-a", "1"), [sent("x-a", "1")], [sent("x-a", "11")]],
  "global pattern": [hasHeader("x-a", /1/g), [sent("x-a", "1"), sent("x-a", "1")], [sent("x-a", "2")]],
  "query tested": [hasQuery("n", (n) => n > 1), ["?n=0&n=2"], ["?n=1", "?m=2"]],
  cookie: [hasCookie("c", "x y"), [sent("cookie", "b=1; c=x%20y")], [sent("cookie", "c=x"), {}]],
  "accepted type": [
    accepts("text/html"),
    [{}, sent("accept", "text/*")],
    [sent("accept", "*/*, text/html;q=0")],
  ],
  "content type": [
    hasContentType("text/*"),
    [sent("content-type", "Text/CSV; a=b")],
    [sent("content-type", "a/b"), {}],
  ],
  and: [and(a, b), ["?a&b"], ["?a", "?b"]],
  or: [or(a, b), ["?a", "?b"], ["?c"]],
  not: [not(a), ["?b"], ["?a"]],
};

forEachVersion((start) => {
  for (const [name, [predicate, holding, failing]] of Object.entries(cases)) {
    test(`a predicate chooses the handler: ${name}`, async (t) => {
      const { send } = await start(t, new Router().any("/", when(predicate, says("yes"), says("no"))));
      const answer = async (it) =>
        (await (typeof it === "string" ? send(`/${it}`) : send("/", it))).headers["x-answer"];
      for (const each of holding) assert.equal(await answer(each), "yes");
      for (const each of failing) assert.equal(await answer(each), "no");
    });
  }
});

test("without a second handler the next route is tried, and Vary names what was looked at", async () => {
  const beta = when(or(hasHeader("X-Beta"), not(accepts("text/html")), hasHeader("x-beta")), says("beta"));
  const response = await request(new Router().get("/", beta).get("/*", says("next")), "/");
  assert.deepEqual([await response.text(), response.headers.get("vary")], ["next", "x-beta, accept"]);
  assert.equal((await request(new Router().get("/", beta), "/")).status, 404);
});

test("an async predicate is an error, and lets nothing through", async () => {
  for (const predicate of [
    async () => false,
    not(not(async () => false)),
    hasQuery("a", async () => false),
  ]) {
    const router = new Router()
      .get("/", when(predicate, says("in")))
      .error(Error, (e, _req, res) => res.send(e.message));
    assert.match(await (await request(router, "/?a")).text(), /cannot be async/);
  }
});

test("what is no predicate, test or handler is refused as the route is written", () => {
  for (const make of [() => when(true, says("")), () => when(a), () => and(a, "b"), () => hasHeader("a", 1)])
    assert.throws(make, { code: "ERR_INVALID_ROUTE" });
  assert.throws(() => accepts("html"), { code: "ERR_INVALID_MEDIA_TYPE" });
});
