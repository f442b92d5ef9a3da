import { ContextKey, createServer, Router } from "martlet";
import { routes, TOKENS, UNAUTHORIZED } from "./api.js";

const USER = new ContextKey("user");

const router = new Router()
  .filter((req, res, next) => {
    res.header("x-request-id", req.headers.get("x-request-id"));
    return next();
  })
  .filter((req, res, next) => {
    const user = TOKENS.get(req.headers.get("authorization"));
    if (user === undefined) return res.status(401).json(UNAUTHORIZED);
    req.context.set(USER, user);
    return next();
  })
  .filter((_req, res, next) => {
    res.header("cache-control", "no-store");
    return next();
  });

for (const { method, path, hasBody, status, handle } of routes) {
  router.route(method, path, async (req, res) => {
    const body = hasBody ? await req.body.json() : undefined;
    res.status(status).json(await handle(req.params, req.context.get(USER), body));
  });
}

export default async function start({ fastTransport }) {
  return (await createServer({ port: 0, router, fastTransport }).start()).port;
}
