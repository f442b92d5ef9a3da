// Bun has a router but no filters, so they are written inline.
import { listenWithBun } from "../peers.js";
import { routes, TOKENS, UNAUTHORIZED } from "./api.js";

const table = {};

for (const { method, path, hasBody, status, handle } of routes) {
  table[path] ??= {};
  table[path][method] = async (req) => {
    const headers = { "x-request-id": req.headers.get("x-request-id") };
    const user = TOKENS.get(req.headers.get("authorization"));
    if (user === undefined) return Response.json(UNAUTHORIZED, { status: 401, headers });
    headers["cache-control"] = "no-store";

    const body = hasBody ? await req.json() : undefined;
    return Response.json(await handle(req.params, user, body), { status, headers });
  };
}

export default () => listenWithBun(table);
