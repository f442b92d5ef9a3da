import httpProxy from "@fastify/http-proxy";
import Fastify from "fastify";

export default async function start({ origin }) {
  const rewriteRequestHeaders = (request, headers) => ({
    ...headers,
    "x-forwarded-for": request.ip,
    "x-forwarded-proto": request.protocol,
    "x-forwarded-host": request.host,
  });
  const app = Fastify().register(httpProxy, { upstream: origin, replyOptions: { rewriteRequestHeaders } });
  await app.listen({ port: 0, host: "127.0.0.1" });
  return app.server.address().port;
}
