import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { createServer, Router } from "martlet";
import { accessLog } from "martlet/access-log";
import { forwarded } from "martlet/forwarded";
import { request } from "martlet/testing";
import { deferred, recordingLogger } from "../support/serve.js";
import { forEachVersion } from "../support/versions.js";

/** A router whose log is kept in `lines`. `logged` settles with the first. */
function logging(options) {
  const lines = [];
  const logged = deferred();
  const destination = { write: (line) => lines.push(line) && logged.resolve(line), writableLength: 0 };
  const router = new Router()
    .filter(accessLog({ destination, ...options }))
    .filter(forwarded({ trustedAddresses: ["127.0.0.1"] }))
    .get("/users/{id}", (_req, res) => res.send("Grüße"));
  return { router, lines, logged, destination };
}

const withoutTime = (line) => line.replace(/\[\d\d\/[A-Z][a-z]{2}\/\d{4}:\d\d:\d\d:\d\d \+0000\]/, "[]");

forEachVersion((start, version) => {
  const protocol = version === "2" ? "HTTP/2.0" : "HTTP/1.1";

  test("the common format has a line for each request, also for errors", async (t) => {
    const { router, lines } = logging();
    const { send } = await start(t, router);
    await send("/users/1?a=b");
    await send("/missing", { method: "HEAD", headers: { "x-forwarded-for": "203.0.113.7" } });
    assert.deepEqual(lines.map(withoutTime), [
      `127.0.0.1 - - [] "GET /users/1?a=b ${protocol}" 200 7\n`,
      `203.0.113.7 - - [] "HEAD /missing ${protocol}" 404 -\n`,
    ]);
  });

  test("the combined format escapes what could end a field", async (t) => {
    const { router, logged } = logging({ format: "combined", query: false, user: () => "Zoë [a]\n" });
    const { send } = await start(t, router);
    await send("/users/1?key=1", { headers: { referer: "/from?key=1", "user-agent": 'a" \\\tb' } });
    const user = String.raw`Zo\xc3\xab\x20\x5ba\x5d\x0a`;
    const agent = String.raw`a\x22 \x5c\x09b`;
    assert.equal(
      withoutTime(await logged),
      `127.0.0.1 - ${user} [] "GET /users/1 ${protocol}" 200 7 "/from" "${agent}"\n`,
    );
  });

  test("a request whose client leaves is logged as 499, with the cause", async (t) => {
    const { router, logged } = logging({ format: "json" });
    const arrived = deferred();
    router.get("/slow/{id}", (req) => arrived.resolve(req.signal));
    const { open, server } = await start(t, router);
    const { upload, abort } = open("/slow/1");
    upload.end();
    await arrived;
    abort();
    const { time, durationMs, ...entry } = JSON.parse(await logged);
    assert.ok(Date.parse(time) > 0 && durationMs >= 0);
    assert.deepEqual(entry, {
      address: "127.0.0.1",
      method: "GET",
      host: `127.0.0.1:${server.port}`,
      target: "/slow/1",
      version,
      route: "/slow/{id}",
      status: 499,
      bytes: 0,
      error: "ERR_CLIENT_GONE",
    });
  });
});

test("whatever a user is called, the line is one line of printable ASCII with its fields in place", async () => {
  const names = fc.string({ unit: fc.constantFrom(...'a \n\r"\\\x1b\x85\u2028😀'), minLength: 1 });
  const property = fc.asyncProperty(names, fc.constantFrom("common", "json"), async (name, format) => {
    const { router, logged } = logging({ format, user: () => name });
    await request(router, "/users/1");
    const line = await logged;
    assert.match(line, /^[ -~]+\n$/);
    if (format === "json") assert.equal(JSON.parse(line).user, name);
    else assert.equal(line.split(" ").length, 10);
  });
  await fc.assert(property, { seed: 8 });
});

test("skip leaves requests out", async () => {
  const { router, lines } = logging({ skip: (_req, res) => res.statusCode < 400 });
  for (const path of ["/users/1", "/missing"]) await (await request(router, path)).text();
  assert.match(lines.join(""), /^[^\n]*missing[^\n]*\n$/);
});

test("lines are dropped while the destination is behind, and the logger hears how many", async () => {
  const { router, lines, destination } = logging({ maxPendingBytes: 100 });
  const logger = recordingLogger();
  const server = createServer({ router, logger });
  for (const pending of [100, 101, 60, 50]) {
    destination.writableLength = pending;
    await (await request(server, "/users/1")).text();
  }
  assert.equal(lines.length, 2);
  assert.deepEqual(
    logger.entries.map((entry) => entry.maxPendingBytes ?? entry.dropped),
    [100, 2],
  );
});

test("a bad option throws and names itself", () => {
  for (const [name, value] of Object.entries({ format: "tiny", destination: "a.log", user: "a", level: 1 })) {
    assert.throws(() => accessLog({ [name]: value }), new RegExp(`"accessLog.${name}"`));
  }
});
