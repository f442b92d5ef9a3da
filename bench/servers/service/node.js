// node:http has no router or filters. This is the least that serves these routes: one look-up, and
// the filters written inline.
import { readJson, sendJson } from "../node-bodies.js";
import { listenWithNode } from "../peers.js";
import { routes, TOKENS, UNAUTHORIZED } from "./api.js";

const keyOf = (method, segments) => `${method} ${segments[3]} ${segments.length}`;
const table = new Map(routes.map((route) => [keyOf(route.method, route.path.split("/")), route]));

async function serve(req, res) {
  res.setHeader("x-request-id", req.headers["x-request-id"]);
  const user = TOKENS.get(req.headers.authorization);
  if (user === undefined) return sendJson(res, 401, UNAUTHORIZED);
  res.setHeader("cache-control", "no-store");

  const segments = req.url.split("/");
  const route = table.get(keyOf(req.method, segments));
  if (route === undefined) return res.writeHead(404).end();
  const body = route.hasBody ? await readJson(req) : undefined;
  sendJson(res, route.status, await route.handle({ id: segments[4], entry: segments[6] }, user, body));
}

export default () => listenWithNode(serve);
