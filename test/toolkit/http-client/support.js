import { Router } from "martlet";
import { createHttpClient } from "martlet/http-client";
import { serve } from "../../support/serve.js";

/** A server that gives every request to `handler`. `server.seen` has what arrived. */
export async function peer(t, handler = (_req, res) => res.end(), options = {}) {
  const seen = [];
  const router = new Router().any("/*", async (req, res) => {
    const { method, target } = req;
    seen.push({ method, target, headers: Object.fromEntries(req.headers), body: await req.body.text() });
    return handler(req, res);
  });
  return Object.assign(await serve(t, { router, ...options }), { seen });
}

/** The function of one endpoint, by default `GET /`. */
export function callOf(server, endpoint, options) {
  return createHttpClient(
    { call: { method: "GET", path: "/", ...endpoint } },
    { baseUrl: server.url, ...options },
  ).call;
}

export async function collect(items) {
  const all = [];
  for await (const item of await items) all.push(item);
  return all;
}
