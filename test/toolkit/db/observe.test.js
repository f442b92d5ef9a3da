import assert from "node:assert/strict";
import { test } from "node:test";
import { SpanKind, SpanStatusCode } from "@opentelemetry/api";
import { Router } from "martlet";
import { dbHealthCheck, dbMetrics, dbTracing } from "martlet/db";
import { health, metrics, tracing } from "martlet/observe";
import { serve } from "../../support/serve.js";
import { exporter } from "../../support/tracing.js";
import { collect, failWith, fakeDriver, open, openFake } from "./support.js";

test("readiness follows the database", async (t) => {
  const hooks = {};
  const { db } = openFake(t, { hooks });
  const { url } = await serve(t, { features: [health({ builtIn: false, checks: [dbHealthCheck(db)] })] });
  assert.deepEqual((await (await fetch(`${url}/health/ready`)).json()).checks, [
    { name: "db", status: "UP", data: { system: "fake", used: 0, idle: 1, waiting: 0 } },
  ]);
  hooks.ping = failWith("down");
  assert.equal((await fetch(`${url}/health/ready`)).status, 503);
  assert.equal((await fetch(`${url}/health/live`)).status, 200);
});

test("statements are timed by name and outcome, and ad hoc texts make no labels", async (t) => {
  const figures = metrics({ process: false });
  const options = {
    statements: { find: "a" },
    hooks: { bad: failWith("x") },
    interceptors: [dbMetrics(figures)],
  };
  const { db } = openFake(t, options);
  await Promise.allSettled([
    db.named("find").one(),
    collect(db.named("find").stream()),
    db.query("bad").all(),
    db.script("s"),
  ]);
  const { url } = await serve(t, { features: [figures] });
  const text = await (await fetch(`${url}/metrics`)).text();
  assert.deepEqual(text.match(/(?<=^db_client_operation_duration_seconds_count).*/gm).sort(), [
    '{system="fake",statement="(ad hoc)",outcome="error"} 1',
    '{system="fake",statement="(script)",outcome="ok"} 1',
    '{system="fake",statement="find",outcome="ok"} 2',
  ]);
});

test("a statement is a client span under its request, without its values", async (t) => {
  const traces = tracing();
  const options = {
    statements: { find: "by :pin" },
    hooks: { bad: failWith("x") },
    interceptors: [dbTracing(traces)],
  };
  const { db } = openFake(t, options);
  const router = new Router().get("/", async (_, res) => {
    await db.named("find").one({ pin: "secret" });
    await collect(db.query("rows 300").stream());
    await db.script("bad").catch(() => res.end());
  });
  const server = await serve(t, { router, features: [traces] });
  await fetch(server.url);
  await server.stop();
  const [find, stream, script, request] = exporter.getFinishedSpans();
  assert.deepEqual([find.name, find.kind], ["find", SpanKind.CLIENT]);
  assert.deepEqual(find.attributes, {
    "db.system.name": "fake",
    "db.query.summary": "find",
    "db.query.text": "by :pin",
    "db.response.returned_rows": 1,
  });
  assert.equal(stream.attributes["db.response.returned_rows"], 300);
  assert.deepEqual(
    [script.status.code, script.attributes["db.query.text"]],
    [SpanStatusCode.ERROR, undefined],
  );
  for (const span of [find, stream, script])
    assert.equal(span.parentSpanContext.spanId, request.spanContext().spanId);
});

test("the text can be kept out of spans", async (t) => {
  const { db } = openFake(t, { interceptors: [dbTracing(tracing(), { text: false })] });
  await db.query("private").all();
  assert.equal(exporter.getFinishedSpans().at(-1).attributes["db.query.text"], undefined);
});

test("each says what it needs", () => {
  for (const make of [dbHealthCheck, dbMetrics, dbTracing])
    assert.throws(make, { code: "ERR_INVALID_ARGUMENT" });
});

test("a span has no literal of the statement, unless that is asked for", async (t) => {
  async function exported(system, text, options) {
    const driver = { ...fakeDriver(), system, parse: (plan) => ({ plan, placeholders: [] }) };
    await open(t, { driver, interceptors: [dbTracing(tracing(), options)] })
      .query(text)
      .all();
    return exporter.getFinishedSpans().at(-1).attributes["db.query.text"];
  }
  for (const [system, text, outline] of [
    [
      "sqlite",
      "SELECT a1, [b 2], \"c'\" FROM t WHERE a = 'O''B' OR x'ff' = :p1 -- 7",
      'SELECT a1, [b 2], "c\'" FROM t WHERE a = ? OR x? = :p1',
    ],
    ["sqlite", "VALUES (1.5e-3, -.5, 0xFF, 1_000, ?, 'open", "VALUES (?, -?, ?, ?, ?, ?"],
    ["postgresql", "SELECT E'a\\'b', $t$it's$t$, $$x$$,/* /* a */ b */'1'::int8", "SELECT ?, ?, ?, ?::int8"],
    ["mysql", "SELECT \"a\", 'b', 3", "SELECT ?, ?, ?"],
    ["mysql", "SELECT 1, 'a\\'b', 'c'", "SELECT ?, ?"],
    [
      "mongodb",
      '{"collection": "c", "filter": {"operation": "x", "a1":-1.5, "b": ["s\\"", :p1, ?]}, "operation": "find"}',
      '{"collection": "c", "filter": {"operation": ?, "a1":?, "b": [?, :p1, ?]}, "operation": "find"}',
    ],
  ]) {
    assert.equal(await exported(system, text), outline);
    assert.equal(await exported(system, text, { literals: true }), text);
  }
});
