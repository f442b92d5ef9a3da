import fastify from "fastify";
import { listenWithFastify } from "../peers.js";
import { routes, TOKENS, UNAUTHORIZED } from "./api.js";

const app = fastify()
  .decorateRequest("user", "")
  .addHook("onRequest", (req, reply, next) => {
    reply.header("x-request-id", req.headers["x-request-id"]);
    next();
  })
  .addHook("onRequest", (req, reply, next) => {
    req.user = TOKENS.get(req.headers.authorization);
    if (req.user === undefined) reply.code(401).send(UNAUTHORIZED);
    else next();
  })
  .addHook("onRequest", (_req, reply, next) => {
    reply.header("cache-control", "no-store");
    next();
  });

for (const { method, path, status, handle } of routes) {
  const handler = (req, reply) => {
    reply.code(status);
    return handle(req.params, req.user, req.body);
  };
  app.route({ method, url: path, handler });
}

export default () => listenWithFastify(app);
