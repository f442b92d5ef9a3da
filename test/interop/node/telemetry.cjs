const { trace } = require("@opentelemetry/api");
const { HttpInstrumentation } = require("@opentelemetry/instrumentation-http");
const { NodeTracerProvider, SimpleSpanProcessor } = require("@opentelemetry/sdk-trace-node");

const exporter = {
  export([span], done) {
    const { attributes } = span;
    const path = attributes["url.path"] ?? attributes["http.target"];
    const status = attributes["http.response.status_code"] ?? attributes["http.status_code"];
    console.log(JSON.stringify({ path, id: span.spanContext().spanId, status }));
    done({ code: 0 });
  },
};
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
new HttpInstrumentation().enable();

const server = require("node:http")
  .createServer((_, res) => setTimeout(() => res.end(trace.getActiveSpan().spanContext().spanId), 20))
  .listen(0, "127.0.0.1", () => console.log(String(server.address().port)));
