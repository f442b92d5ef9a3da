// Starts the peers with Martlet's idle timeout and its set of response headers.
import { once } from "node:events";

const HOST = "127.0.0.1";
const IDLE_SECONDS = 76;

/** Keep-alive is the default of HTTP/1.1, and only node:http spends two header lines on saying so. */
function omitKeepAliveHeaders(res) {
  if (res.shouldKeepAlive) res.removeHeader("connection");
}

export async function listenWithNode(handler, tls) {
  const { createServer } = await import(tls ? "node:https" : "node:http");
  const server = createServer({ ...tls, keepAliveTimeout: IDLE_SECONDS * 1000 }, (req, res) => {
    omitKeepAliveHeaders(res);
    handler(req, res);
  });
  await once(server.listen(0, HOST), "listening");
  return server.address().port;
}

export async function listenWithFastify(app) {
  app.server.keepAliveTimeout = IDLE_SECONDS * 1000;
  app.server.prependListener("request", (_req, res) => omitKeepAliveHeaders(res));
  await app.listen({ host: HOST, port: 0 });
  return app.server.address().port;
}

export function listenWithBun(routes, tls, more = {}) {
  const options = { hostname: HOST, port: 0, idleTimeout: IDLE_SECONDS, development: false };
  return globalThis.Bun.serve({ ...options, routes, tls, ...more }).port;
}
