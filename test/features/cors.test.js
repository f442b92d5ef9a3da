import assert from "node:assert/strict";
import { test } from "node:test";
import { HttpError, Router } from "martlet";
import { cors } from "martlet/cors";
import { request } from "martlet/testing";
import { forEachVersion } from "../support/versions.js";

const APP = "https://app.example.com";
const OTHER = "https://other.example.net";

const routerWith = (options) =>
  new Router()
    .filter(cors(options))
    .get("/varies", (req, res) => res.header("vary", req.query.first("by")).send("ok"))
    .get("/fails", () => Promise.reject(new HttpError(409)))
    .any("/*", (_req, res) => res.send("handled"));

const from = (origin, method = "GET", more = {}) => ({ method, headers: { origin, ...more } });
const preflight = (origin, method, headers) =>
  from(origin, "OPTIONS", {
    "access-control-request-method": method,
    ...(headers && { "access-control-request-headers": headers }),
  });
const corsHeaders = ({ headers }) =>
  Object.fromEntries(
    Object.entries(headers)
      .filter(([name]) => /^(access-control-|vary)/.test(name))
      .map(([name, value]) => [name.replace("access-control-", ""), value]),
  );

forEachVersion((start) => {
  test("by default any origin may read, and the response is the same for all", async (t) => {
    const { send } = await start(t, routerWith());
    assert.deepEqual(corsHeaders(await send("/", from(APP))), { "allow-origin": "*" });
    assert.deepEqual(corsHeaders(await send("/")), { "allow-origin": "*" });
  });

  test("by default a preflight is granted what it asks for, for an hour", async (t) => {
    const { send } = await start(t, routerWith());
    const response = await send("/", preflight(APP, "PROPFIND", "authorization,x-a"));
    assert.equal(response.status, 204);
    assert.deepEqual(corsHeaders(response), {
      "allow-origin": "*",
      "allow-methods": "PROPFIND",
      "allow-headers": "authorization, x-a",
      "max-age": "3600",
      vary: "origin, access-control-request-method, access-control-request-headers",
    });
  });

  test("a listed origin is named in the response, also in an error", async (t) => {
    const options = { origins: [APP], credentials: true, exposedHeaders: ["ETag", "x-a"] };
    const { send } = await start(t, routerWith(options));
    for (const path of ["/", "/fails"]) {
      assert.deepEqual(corsHeaders(await send(path, from(APP))), {
        "allow-origin": APP,
        "allow-credentials": "true",
        "expose-headers": "etag, x-a",
        vary: "origin",
      });
    }
  });

  test("what the policy does not list gets a 403 that names it", async (t) => {
    const { send } = await start(
      t,
      routerWith({ origins: [APP], methods: ["get", "PUT"], headers: ["X-A"] }),
    );
    for (const [init, message] of [
      [from(OTHER), /origin "https:\/\/other.example.net".*cors.origins/],
      [from("null"), /origin "null"/],
      [from(APP, "POST"), /method "POST".*cors.methods/],
      [preflight(OTHER, "PUT"), /cors.origins/],
      [preflight(APP, "DELETE"), /method "DELETE"/],
      [preflight(APP, "PUT", "x-a, x-b"), /header "x-b".*cors.headers/],
    ]) {
      const response = await send("/", init);
      assert.equal(response.status, 403);
      assert.match(response.text, message);
      assert.deepEqual(Object.keys(corsHeaders(response)), ["vary"]);
    }
    const granted = corsHeaders(await send("/", preflight(APP, "PUT", "X-a")));
    assert.deepEqual([granted["allow-methods"], granted["allow-headers"]], ["GET, PUT", "x-a"]);
    assert.equal((await send("/", from(APP, "HEAD"))).status, 200);
  });

  test("the server's own pages and clients without an origin are served", async (t) => {
    const { send, server } = await start(t, routerWith({ origins: [APP] }));
    const viaProxy = from("https://public.example", "POST", { "sec-fetch-site": "same-origin" });
    for (const init of [{}, from(server.url, "POST"), viaProxy]) {
      const response = await send("/", init);
      assert.deepEqual([response.text, corsHeaders(response)], ["handled", { vary: "origin" }]);
    }
    assert.equal((await send("/", from(server.url, "POST", { "sec-fetch-site": "cross-site" }))).status, 403);
  });

  test("Vary keeps what the handler sets, and names Origin once", async (t) => {
    const { send } = await start(t, routerWith({ origins: [APP] }));
    const cases = { Accept: "Accept, origin", "Accept,origin": "Accept,origin", "*": "*" };
    for (const [by, vary] of Object.entries(cases)) {
      assert.equal((await send(`/varies?by=${by}`, from(APP))).headers.vary, vary);
    }
  });

  test("an OPTIONS request that is no preflight reaches its handler", async (t) => {
    const { send } = await start(t, routerWith());
    assert.equal((await send("/", from(APP, "OPTIONS"))).text, "handled");
  });
});

async function allowed(options, path, origin) {
  const response = await request(routerWith(options), path, from(origin));
  return response.status === 403 ? 403 : response.headers.get("access-control-allow-origin");
}

test("origins are written in any case, with a default port or a slash", async () => {
  assert.equal(await allowed({ origins: ["HTTPS://App.Example.com:443/"] }, "/", APP), APP);
  assert.equal(await allowed({ origins: ["capacitor://app"] }, "/", "capacitor://app"), "capacitor://app");
  assert.equal(await allowed({ origins: ["*"] }, "/", APP), "*");
});

test("a wildcard covers subdomains, with that scheme and port only", async () => {
  const options = { origins: ["https://*.example.com"] };
  for (const origin of [APP, "https://a.b.example.com"])
    assert.equal(await allowed(options, "/", origin), origin);
  for (const origin of [
    "https://example.com",
    "https://.example.com",
    "https://myexample.com",
    "http://app.example.com",
    "https://app.example.com:8443",
    "https://app.example.com.example.net",
    `${OTHER}, ${APP}`,
  ]) {
    assert.equal(await allowed(options, "/", origin), 403, origin);
  }
});

test("the first path that matches decides, and inherits what it leaves out", async () => {
  const paths = [
    { path: "/hooks/{id}", enabled: false },
    { path: "/public/*", origins: "*" },
    { path: "/public/never", origins: [] },
    { path: "/inherits", maxAgeMs: 1999 },
  ];
  const options = { origins: [APP], paths };
  assert.equal(await allowed(options, "/hooks/1", OTHER), null);
  assert.equal(await allowed(options, "/%70ublic/never", OTHER), "*");
  assert.equal(await allowed(options, "/inherits", OTHER), 403);
  assert.equal(await allowed(options, "/elsewhere", APP), APP);
  const response = await request(routerWith(options), "/inherits", preflight(APP, "PUT"));
  assert.equal(response.headers.get("access-control-max-age"), "1");
});

test("listing paths does not open the others", async () => {
  const options = { credentials: true, paths: [{ path: "/api/*", origins: [APP] }] };
  assert.equal(await allowed(options, "/api/a", APP), APP);
  assert.equal(await allowed(options, "/admin", APP), null);
});

test("the outer switch turns every path off", async () => {
  assert.equal(await allowed({ enabled: false, paths: [{ path: "/*", enabled: true }] }, "/", APP), null);
});

test("a preflight that asks for something other than names is refused", async () => {
  for (const init of [preflight(APP, "GET, PUT"), preflight(APP, "GET", "a b")]) {
    assert.equal((await request(routerWith(), "/", init)).status, 403);
  }
});

test("a bad option throws and names itself", () => {
  for (const [options, message] of [
    [{ credentials: true }, /"cors.credentials" would let any site/],
    [{ credentials: true, origins: [APP, "null"] }, /"cors.credentials"/],
    [{ credentials: true, origins: [APP], exposedHeaders: "*" }, /"cors.exposedHeaders"/],
    [{ credentials: true, origins: [APP], paths: [{ path: "/a", origins: "*" }] }, /paths\[0\].credentials/],
    [{ origins: APP }, /"cors.origins" must be "\*" or an array/],
    [{ origins: ["example.com"] }, /"example.com", which is not an origin/],
    [{ origins: [`${APP}/path`] }, /not an origin/],
    [{ origins: ["https://a*.example.com"] }, /not an origin/],
    [{ methods: ["GET, PUT"] }, /"cors.methods"/],
    [{ maxAge: 1 }, /"cors.maxAge" is unknown/],
    [{ paths: [{}] }, /"cors.paths\[0\].path" must be a pattern/],
  ]) {
    assert.throws(() => cors(options), { code: "ERR_INVALID_OPTION", message });
  }
});

test("entries for one path each apply to their method and origin, and a wider pattern lifts no refusal", async () => {
  const paths = [
    { path: "/items/{id}", methods: ["GET"], origins: [APP], credentials: true },
    { path: "/items/{key}", methods: ["PUT"], origins: [APP] },
    { path: "/items/{id}", methods: ["GET"] },
    { path: "/*" },
  ];
  const ask = async (init) => {
    const { status, headers } = await request(routerWith({ paths }), "/items/1", init);
    return [status, headers.get("access-control-allow-origin")];
  };
  assert.deepEqual(await ask(from(APP)), [200, APP]);
  assert.deepEqual(await ask(from(OTHER)), [200, "*"]);
  assert.deepEqual(await ask(preflight(APP, "PUT")), [204, APP]);
  assert.deepEqual(await ask(from(APP, "PUT")), [200, APP]);
  for (const init of [from(OTHER, "PUT"), preflight(APP, "DELETE")]) assert.equal((await ask(init))[0], 403);
  assert.equal((await request(routerWith({ paths }), "/items/1", from(APP))).headers.get("vary"), "origin");
});

test("an empty list of paths opens none", async () => {
  const { headers } = await request(routerWith({ paths: [] }), "/", from(APP));
  assert.equal(headers.has("access-control-allow-origin"), false);
});
