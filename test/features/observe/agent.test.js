import assert from "node:assert/strict";
import { test } from "node:test";
import { SpanKind, SpanStatusCode } from "@opentelemetry/api";
import { Router } from "martlet";
import { metrics, tracing } from "martlet/observe";
import { proxy } from "martlet/proxy";
import { freePort } from "../../support/processes.js";
import { serve } from "../../support/serve.js";
import { exporter } from "../../support/tracing.js";
import { agentFor, mirror, nodeHttp1 } from "../../support/upstreams.js";

const traces = tracing();

test("one trace runs from an agent through a proxy to its upstream", async (t) => {
  const observers = [traces.agentObserver];
  const upstream = await nodeHttp1(t, mirror);
  const gateway = await serve(t, {
    router: new Router().any("/*", proxy(upstream.url, { observers })),
    features: [traces],
  });
  const { headers } = await (
    await agentFor(t, { observers }).request(`${gateway.url}/a?token=b`)
  ).body.json();
  const [inner, outer] = exporter.getFinishedSpans().filter(({ kind }) => kind === SpanKind.CLIENT);
  const served = exporter.getFinishedSpans().find(({ kind }) => kind === SpanKind.SERVER);
  const idOf = (span) => span.spanContext().spanId;
  assert.deepEqual(
    [served.parentSpanContext.spanId, inner.parentSpanContext.spanId],
    [idOf(outer), idOf(served)],
  );
  assert.equal(headers.traceparent, `00-${outer.spanContext().traceId}-${idOf(inner)}-01`);
  assert.equal(inner.attributes["url.full"], `${upstream.url}/a?token=REDACTED`);
  assert.deepEqual(
    [inner.attributes["server.port"], inner.attributes["http.response.status_code"]],
    [upstream.port, 200],
  );
});

test("a status, a failure and an abort each show in spans and metrics", async (t) => {
  const figures = metrics({ process: false });
  const agent = agentFor(t, { observers: [traces.agentObserver, figures.agentObserver] });
  const controller = new AbortController();
  const { url } = await nodeHttp1(t, (req, res) =>
    req.url === "/" ? res.writeHead(404).end() : controller.abort(),
  );
  const nowhere = `http://127.0.0.1:${await freePort()}`;
  await (await agent.request(url)).body.text();
  await assert.rejects(agent.request(nowhere, { method: "ODD" }));
  await assert.rejects(agent.request(`${url}/slow`, { signal: controller.signal }));
  assert.deepEqual(
    exporter.getFinishedSpans().map(({ status, attributes }) => [status.code, attributes["error.type"]]),
    [
      [SpanStatusCode.ERROR, "404"],
      [SpanStatusCode.ERROR, "ERR_CONNECT_FAILED"],
      [SpanStatusCode.UNSET, undefined],
    ],
  );
  assert.deepEqual((await figures.registry.metrics()).match(/^http_client_requests_total.*/gm), [
    `http_client_requests_total{origin="${url}",method="GET",status_code="404"} 1`,
    `http_client_requests_total{origin="${nowhere}",method="_OTHER",status_code="ERR_CONNECT_FAILED"} 1`,
    `http_client_requests_total{origin="${url}",method="GET",status_code="aborted"} 1`,
  ]);
});
