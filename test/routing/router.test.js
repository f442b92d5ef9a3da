import assert from "node:assert/strict";
import { describe, test } from "node:test";
import fc from "fast-check";
import { HttpError, Router } from "martlet";
import { request } from "martlet/testing";
import { effort } from "../support/effort.js";
import { head, settle, Wire } from "../support/http1-wire.js";
import { deferred } from "../support/serve.js";

const says = (text) => (_req, res) => res.send(text);
const showsMatch = (req, res) =>
  res.send([req.route, ...Object.entries(req.params).map((param) => param.join("="))].join(" "));
const marks = (name) => (_req, res, next) => res.appendHeader("x-filter", name) && next();
const filtersIn = (wire) => wire.text.match(/(?<=x-filter: ).*/g) ?? [];
const send = (router, request) => new Wire(router).feed(head(request));

/** Checks that each request gets its body, or its status where that is a number. */
async function assertAnswers(router, expected) {
  for (const [request, answer] of Object.entries(expected)) {
    const { statuses, bodies } = await send(router, request);
    assert.equal(
      typeof answer === "number" ? statuses[0] : Buffer.from(bodies[0], "latin1").toString(),
      answer,
      request,
    );
  }
}

const routerOf = (paths) => paths.reduce((router, path) => router.get(path, showsMatch), new Router());

describe("paths", () => {
  test("every kind of segment matches, and gives its parameter", () =>
    assertAnswers(
      routerOf(["/", "/a/{x}/:y", "/year/{n:\\d{4}}", "/files/*", "/tree/{id}/*path", "/v1/jobs:run"]),
      {
        "GET /": "/",
        "GET /a/1/2?x=3": "/a/{x}/:y x=1 y=2",
        "GET /a//2": 404,
        "GET /year/2026": "/year/{n:\\d{4}} n=2026",
        "GET /year/20261": 404,
        "GET /files/a/b/": "/files/* *=a/b/",
        "GET /files/": "/files/* *=",
        "GET /files": "/files/* *=",
        "GET /filesystem": 404,
        "GET /tree/7/a/b": "/tree/{id}/*path id=7 path=a/b",
        "GET /v1/jobs:run": "/v1/jobs:run",
      },
    ));

  test("nothing is normalised", () =>
    assertAnswers(routerOf(["/a"]), { "GET /A": 404, "GET /a/": 404, "GET //a": 404, "GET /b/../a": 404 }));

  test("a pattern must match the whole segment, in each of its alternatives", () =>
    assertAnswers(routerOf(["/{x:a|b}"]), {
      "GET /b": 200,
      "GET /ax": 404,
      "GET /xb": 404,
      "GET /a%0A": 404,
    }));

  test("a path is decoded once, after it is split", () =>
    assertAnswers(routerOf(["/a/b", "/café", "/th%C3%A9", "/{x}"]), {
      "GET /a%2Fb": "/{x} x=a/b",
      "GET /%61/b": "/a/b",
      "GET /caf%C3%A9": "/café",
      "GET /th%c3%a9": "/th%C3%A9",
      "GET /%2541+": "/{x} x=%41+",
      "GET /100%": "The path is not valid percent-encoded UTF-8",
      "GET /%FF": 400,
      "GET /caf\xe9": 400,
    }));

  test("any text comes back from a parameter as it was encoded", () =>
    fc.assert(
      fc.asyncProperty(fc.string({ unit: "binary", minLength: 1 }), (text) =>
        assertAnswers(routerOf(["/{x}"]), { [`GET /${encodeURIComponent(text)}`]: `/{x} x=${text}` }),
      ),
      { seed: 3986 },
    ));

  test("the most specific route wins, in whatever order they were added", () => {
    const paths = ["/a/new", "/a/{n:\\d+}", "/a/{x}", "/a/{y}/edit", "/a/*", "/{z}/new/deep", "/*"];
    const orders = fc.shuffledSubarray(paths, { minLength: paths.length });
    const expected = {
      "GET /a/new": "/a/new",
      "GET /a/1": "/a/{n:\\d+} n=1",
      "GET /a/b": "/a/{x} x=b",
      "GET /a/new/edit": "/a/{y}/edit y=new",
      "GET /a/new/deep": "/a/* *=new/deep",
      "GET /b/new/deep": "/{z}/new/deep z=b",
      "GET /b/new": "/* *=b/new",
    };
    const property = fc.asyncProperty(orders, (order) => assertAnswers(routerOf(order), expected));
    return fc.assert(property, { seed: 1, numRuns: effort(30) });
  });

  test("names that objects inherit are ordinary segments and parameters", () =>
    assertAnswers(routerOf(["/p/{__proto__}"]), {
      "GET /p/constructor": "/p/{__proto__} __proto__=constructor",
      "GET /__proto__": 404,
    }));

  test("a route can be added while requests are served, also to a mounted router", async () => {
    const inner = new Router();
    const router = new Router().use("/in", inner);
    await assertAnswers(router, { "GET /in/new": 404 });
    inner.get("/new", says("new"));
    await assertAnswers(router, { "GET /in/new": "new" });
  });
});

describe("methods", () => {
  test("each method has its own routes", async () => {
    const names = ["get", "post", "put", "patch", "delete", "options"];
    const router = names.reduce((router, name) => router[name]("/", says(name)), new Router());
    await assertAnswers(router, Object.fromEntries(names.map((name) => [`${name.toUpperCase()} /`, name])));
    await assertAnswers(router, { "get /": 405 });
  });

  test("a 405 allows the methods of every route that matches the path", async () => {
    const router = new Router().get("/a", says("")).put("/{x}", says("")).post("/b", says(""));
    const { statuses, text } = await send(router, "POST /a");
    assert.deepEqual([statuses, /allow: (.*)/.exec(text)[1]], [[405], "GET, HEAD, PUT"]);
  });

  test("a less specific route serves the method that a more specific one lacks", () =>
    assertAnswers(new Router().get("/a", says("")).put("/{x}", showsMatch), { "PUT /a": "/{x} x=a" }));

  test("HEAD uses the GET route unless it has its own", async () => {
    const router = new Router().get("/", (_req, res) => res.status(201).end());
    await assertAnswers(router, { "HEAD /": 201 });
    router.head("/", (_req, res) => res.status(202).end());
    await assertAnswers(router, { "HEAD /": 202, "GET /": 201 });
  });

  test("any takes every method but CONNECT", () =>
    assertAnswers(new Router().any("/*", says("any")), { "BREW /": "any", "CONNECT a:1": 404 }));

  test("OPTIONS * is about the server, and not about the path /", async () => {
    const router = new Router().options("/", says("root"));
    await assertAnswers(router, { "OPTIONS *": "" });
    await assertAnswers(router.options("*", says("server")), { "OPTIONS *": "server", "OPTIONS /": "root" });
  });
});

describe("mounting", () => {
  test("routers nest under prefixes, which may have parameters", () => {
    const repos = routerOf(["/", "/{repo}"]);
    return assertAnswers(
      new Router().use("/orgs/{org}/", new Router().use("/repos", repos)).use("/r", repos),
      {
        "GET /orgs/a/repos/b": "/orgs/{org}/repos/{repo} org=a repo=b",
        "GET /orgs/a/repos": "/orgs/{org}/repos org=a",
        "GET /orgs/a/repos/": "/orgs/{org}/repos/ org=a",
        "GET /r/b": "/r/{repo} repo=b",
        "GET /rb": 404,
      },
    );
  });

  test("a service adds its routes to a router of its own", async () => {
    const service = { routes: (router) => router.filter(marks("service")).get("/a", says("a")) };
    const router = new Router().use(service).get("/b", says("b"));
    assert.deepEqual(filtersIn(await send(router, "GET /a")), ["service"]);
    assert.deepEqual(filtersIn(await send(router, "GET /b")), []);
  });

  test("a mounted router's filters see its routes, 404s and 405s, however the path is spelled", async () => {
    const admin = new Router().get("/a", says("a")).filter(marks("admin"));
    const router = new Router().use("/admin", admin).filter(marks("root"));
    for (const request of [
      "GET /admin/a",
      "GET /%61dmin/a",
      "PUT /admin/a",
      "GET /admin/none",
      "GET /admin",
    ]) {
      assert.deepEqual(filtersIn(await send(router, request)), ["root", "admin"], request);
    }
    assert.deepEqual(filtersIn(await send(router, "GET /administrator")), ["root"]);
  });

  test("a lazy service is made once, when the first request under its prefix arrives", async (t) => {
    const made = deferred();
    const make = t.mock.fn(() => made);
    const router = new Router().use("/lazy", make).get("/other", says("other"));
    await assertAnswers(router, { "GET /other": "other" });
    assert.equal(make.mock.callCount(), 0);
    const waiting = [await send(router, "GET /lazy/a"), await send(router, "GET /lazy/none")];
    made.resolve(routerOf(["/a"]));
    await settle();
    assert.deepEqual([...waiting[0].statuses, ...waiting[1].statuses], [200, 404]);
    await assertAnswers(router, { "GET /lazy/a": "/lazy/a" });
    assert.equal(make.mock.callCount(), 1);
  });

  test("a lazy service that fails gives its error through the filters, and is tried again", async () => {
    const attempts = [() => Promise.reject(new HttpError(503)), () => "no service", () => routerOf(["/"])];
    const router = new Router().filter(marks("root")).use("/lazy", () => attempts.shift()());
    const first = await send(router, "GET /lazy");
    assert.deepEqual([first.statuses, filtersIn(first)], [[503], ["root"]]);
    await assertAnswers(router, { "GET /lazy": 500, "GET /lazy/": 200 });
  });
});

describe("mistakes throw where they are made", () => {
  const ok = says("");
  for (const [mistake, advice] of [
    [(router) => router.get("a", ok), /starts with "\/"/],
    [(router) => router.get(/a/, ok), /must be a string/],
    [(router) => router.get("", ok), /the root is "\/"/],
    [(router) => router.get("/*/a", ok), /\* only at its end/],
    [(router) => router.get("/{a}/:a", ok), /parameter twice/],
    [(router) => router.get("/a?b=1", ok), /req\.query/],
    [(router) => router.get("/{a}.json", ok), /whole segment/],
    [(router) => router.get("/{a:(}", ok), /bad pattern/],
    [(router) => router.get("/"), /needs a handler/],
    [(router) => router.get("/", {}), /needs a handler/],
    [(router) => router.route("G T", "/", ok), /must be a token/],
    [(router) => router.filter({}), /takes a function/],
    [(router) => router.error(ok), /takes a class and a function/],
    [(router) => router.use(ok), /add middleware with filter\(\)/],
    [(router) => router.use("/a/*", new Router()), /needs no \*/],
    [(router) => router.use(new Router().use(router)), /inside itself/],
  ]) {
    test(String(mistake).replace("(router) => ", ""), () => {
      assert.throws(() => mistake(new Router()), { code: "ERR_INVALID_ROUTE", message: advice });
    });
  }
});

test("any number of literal paths of one length are told apart", async () => {
  for (const count of [3, 8, 9, 20]) {
    const paths = Array.from({ length: count }, (_, i) => `/p${i + 10}`);
    const router = new Router();
    for (const path of paths)
      router.get(path, (_req, res) => res.send(path)).put(path, (_req, res) => res.end());
    for (const path of paths) assert.equal(await (await request(router, path)).text(), path);
    assert.equal((await request(router, "/p99")).status, 404);
  }
});
