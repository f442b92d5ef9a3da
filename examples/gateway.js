// One port in front of two services: HTTP, event streams, WebSocket and gRPC all pass.
// `npm start` stands in for both. Run that, and then `node examples/gateway.js`.
import { createServer, Router } from "martlet";
import { accessLog } from "martlet/access-log";
import { http2 } from "martlet/http2";
import { proxy } from "martlet/proxy";

// With several addresses, each request goes to the one that has the fewest in flight.
const { WEB = "http://127.0.0.1:8080", ECHO = WEB, PORT = 8000 } = process.env;

const router = new Router()
  .filter(accessLog())
  .any("/demo.EchoService/*", proxy(ECHO.split(",")))
  .any(
    "/api/*",
    proxy(WEB.split(","), {
      rewritePath: (path) => path.slice("/api".length),
      responseHeaders: { server: [] },
      timeouts: { headMs: 10_000 },
    }),
  );

const server = await createServer({
  port: Number(PORT),
  router,
  protocols: [http2()],
  stopOnSignals: true,
}).start();

console.log(`Listening on ${server.url}

Try:
  curl ${server.url}/api/hello/world
  curl --http2-prior-knowledge ${server.url}/api/count/3
`);
