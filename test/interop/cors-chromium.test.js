import assert from "node:assert/strict";
import { test } from "node:test";
import { Router } from "martlet";
import { cors } from "martlet/cors";
import { http2 } from "martlet/http2";
import { createAuthority } from "../support/certificates.js";
import { launchChromium } from "../support/chromium.js";
import { serve } from "../support/serve.js";

const serverOptions = {
  1.1: async () => ({}),
  2: async () => ({ protocols: [http2()], tls: await (await createAuthority()).issueServer() }),
};

/** Runs in the page: what it can read of the answer, or that the browser withholds it. */
async function attempt([url, init]) {
  try {
    const response = await fetch(url, init);
    return [await response.text(), response.headers.get("x-shown"), response.headers.get("x-hidden")];
  } catch {
    return "blocked";
  }
}

for (const [version, optionsOf] of Object.entries(serverOptions)) {
  test(`Chromium lets pages do what the policy allows, over HTTP/${version}`, async (t) => {
    const [options, browser] = await Promise.all([optionsOf(), launchChromium(t)]);
    const pages = new Router().get("/", (_req, res) => res.send("A page"));
    const [app, other] = await Promise.all([0, 1].map(() => serve(t, { router: pages, ...options })));
    const policy = {
      origins: [app.url],
      methods: ["GET", "POST", "PUT"],
      headers: ["content-type", "x-token"],
      exposedHeaders: ["x-shown"],
      credentials: true,
      paths: [{ path: "/public/*", origins: "*", headers: "*", credentials: false }],
    };
    const seen = [];
    const router = new Router()
      .filter((req, res, next) => {
        res.onHead(() => seen.push(`${req.method} ${res.statusCode}`));
        return next();
      })
      .filter(cors(policy))
      .any("/*", (req, res) => {
        res.header("x-shown", "1").header("x-hidden", "1").header("set-cookie", "id=7; Path=/");
        res.send(`HTTP/${req.version} ${req.cookies.first("id")}`);
      });
    const api = await serve(t, { router, ...options });
    const page = await browser.newPage();
    const call = async (path, init) => [await page.evaluate(attempt, [api.url + path, init]), seen.splice(0)];
    const readable = (cookie) => [`HTTP/${version} ${cookie}`, "1", null];
    const put = { method: "PUT", credentials: "include", headers: { "x-token": "a" }, body: "{}" };

    await page.goto(app.url);
    assert.deepEqual(await call("/items", put), [readable(undefined), ["OPTIONS 204", "PUT 200"]]);
    assert.deepEqual(await call("/items", put), [readable(7), ["PUT 200"]]);
    assert.deepEqual(await call("/a", { method: "DELETE" }), ["blocked", ["OPTIONS 403"]]);
    assert.deepEqual(await call("/b", { headers: { "x-other": "a" } }), ["blocked", ["OPTIONS 403"]]);

    await page.goto(other.url);
    assert.deepEqual(await call("/items", put), ["blocked", ["OPTIONS 403"]]);
    assert.deepEqual(await call("/items", { method: "POST", body: "a" }), ["blocked", ["POST 403"]]);
    const authorized = await call("/public/a", { headers: { authorization: "Bearer a" } });
    assert.deepEqual(authorized, [readable(undefined), ["OPTIONS 204", "GET 200"]]);
  });
}
