import assert from "node:assert/strict";
import { posix } from "node:path";
import { test } from "node:test";
import fc from "fast-check";
import { createServer, Router } from "martlet";
import { security } from "martlet/security";
import { request } from "martlet/testing";
import { effort } from "../../support/effort.js";
import { forEachVersion } from "../../support/versions.js";
import { as, byHeader } from "./callers.js";

function statusUnder(rules) {
  const router = new Router().any("/*", (_req, res) => res.end());
  const server = createServer({ router, features: [security({ providers: [byHeader], rules })] });
  return async (path, init) => (await request(server, path, init)).status;
}

test("every matching rule applies, up to an exception", async () => {
  const status = statusUnder([
    { path: "/*", roles: "staff" },
    { path: "/admin/*", roles: ["admin"] },
    { path: "/docs/*", authenticate: false },
    { path: "/docs/drafts/*" },
    { path: "/shop", authenticate: "optional" },
    { path: "/codes/{code:[A-Z]+}", authenticate: false },
  ]);
  assert.equal(await status("/admin/a", as("ada admin")), 403);
  assert.equal(await status("/admin/a", as("ada admin staff")), 200);
  assert.equal(await status("/docs/a", as("wrong")), 200);
  assert.equal(await status("/docs/drafts/a"), 401);
  assert.equal(await status("/docs/drafts/a", as("ada")), 200);
  assert.equal(await status("/shop"), 200);
  assert.equal(await status("/shop", as("wrong")), 401);
  assert.equal(await status("/codes/ABC"), 200);
  assert.equal(await status("/codes/abc"), 401);
});

test("methods narrow a rule in any case, and GET includes HEAD", async () => {
  const status = statusUnder([
    { path: "/a" },
    { path: "/a", methods: "GET", authenticate: false },
    { path: "/b", methods: ["get"] },
  ]);
  const statuses = (path) => Promise.all(["GET", "HEAD", "PUT"].map((method) => status(path, { method })));
  assert.deepEqual(await statuses("/a"), [200, 200, 401]);
  assert.deepEqual(await statuses("/b"), [401, 401, 200]);
});

test("a rule that could not do what it says is refused", () => {
  const withRule = (rule) => () => statusUnder([rule]);
  assert.throws(withRule({}), /"security.rules\[0\].path" is required/);
  assert.throws(withRule({ path: "/admin*" }), { code: "ERR_INVALID_ROUTE" });
  assert.throws(withRule({ path: "/", role: "a" }), /"security.rules\[0\].role" is unknown/);
  assert.throws(withRule({ path: "/", roles: [] }), /one or more/);
  assert.throws(withRule({ path: "/", roles: "a", authenticate: false }), /cannot go with/);
  assert.throws(withRule({ path: "/", methods: "GET, POST" }), /one by one/);
  assert.throws(withRule({ path: "/", providers: "jwt" }), /No provider is named "jwt"/);
});

const PROTECTED = ["/admin/users", "/Report", "/users/7/keys", "/files/private/a", "/café", "/v1/acme/audit"];
const RULES = [
  { path: "/admin/*" },
  { path: "/Report", methods: "GET" },
  { path: "/users/{id:[^/]+}/keys" },
  { path: "/files/*", authenticate: false },
  { path: "/files/private/*" },
  { path: "/café/" },
  { path: "/v1/{tenant}/audit" },
  { path: "/v1/acme/*", providers: "header" },
];

const percent = (char) => [...Buffer.from(char)].map((byte) => `%${byte.toString(16)}`).join("");
const mostly = (usual, ...others) =>
  fc.oneof(
    { arbitrary: fc.constant(usual), weight: 4 },
    { arbitrary: fc.constantFrom(...others), weight: 1 },
  );

function spellingsOfChar(char) {
  if (char === "/")
    return mostly("/", "//", "/./", "/x/../", "/%2e/", "/x/%2E%2e/", "%2F", "/x%2f..%2f", "%5c");
  return mostly(encodeURI(char), percent(char), percent(char).toUpperCase(), encodeURI(char.toUpperCase()));
}

const spellings = fc
  .constantFrom(...PROTECTED)
  .chain((path) =>
    fc.tuple(...[...path.slice(1)].map(spellingsOfChar), mostly("", "/", "//", "/.", "?a", ";a")),
  )
  .map((parts) => `/${parts.join("")}`);

forEachVersion((start, version) => {
  test("no spelling of a path reaches a protected handler unchecked", async (t) => {
    const secret = (_req, res) => res.header("x-secret", "1").end();
    // As a file server on a file system that ignores case would read the rest.
    const isPrivate = (rest) => /^\/private\//i.test(posix.join("/", rest.replaceAll("\\", "/")));
    const router = new Router()
      .use("/admin", new Router().get("/*", secret))
      .use("/Report", new Router().get("/", secret))
      .use("/café", new Router().get("/", secret))
      .get("/users/{id}/keys", secret)
      .get("/v1/{tenant}/audit", secret)
      .get("/files/*", (req, res) => (isPrivate(req.params["*"]) ? secret(req, res) : res.end()));
    const { send } = await start(t, router, {
      features: [security({ providers: [byHeader], rules: RULES })],
    });
    const origins = version === "2" ? fc.constant("") : mostly("", "http://localhost", "HTTP://LOCALHOST:80");

    let reached = 0;
    const property = fc.asyncProperty(
      origins,
      spellings,
      fc.constantFrom("GET", "HEAD"),
      async (origin, path, method) => {
        if ((await send(origin + path, as("ada", { method }))).headers["x-secret"] === undefined) return;
        reached++;
        assert.equal((await send(origin + path, { method })).status, 401);
      },
    );
    await fc.assert(property, { seed: 9, numRuns: effort(250) });
    assert.ok(reached > effort(50), `only ${reached} spellings led to a handler`);
  });

  test("a rule holds for a path that the router takes for its own, though it resolves to another", async (t) => {
    const router = new Router()
      .get("/admin/*", (_req, res) => res.end())
      .get("/users/{id}/keys", (_req, res) => res.end());
    const rules = [
      { path: "/admin/*", roles: "admin" },
      { path: "/users/{id}/keys", roles: "admin" },
    ];
    const { send } = await start(t, router, { features: [security({ providers: [byHeader], rules })] });
    for (const path of ["/admin/..%2Fopen", "/admin/a%5C..%5C..", "/users/a%2Fb/keys", "/users/%2F/keys"]) {
      const statuses = [];
      for (const init of [{}, as("bob"), as("ada admin")]) statuses.push((await send(path, init)).status);
      assert.deepEqual(statuses, [401, 403, 200], path);
    }
  });
});
