import { type Filter, neverShed, Router, type ServerSetup } from "../../index.js";
import { option } from "../../spi.js";

/** Where an endpoint is served, and who may ask. */
export interface EndpointOptions {
  /** `false` serves nothing. Default: `/health` or `/metrics`. */
  path?: string | false;
  /** A key of the server's `listeners`. Default: the server's own. */
  listener?: string;
  /** Run in front of it, such as `cors()` or `rolesAllowed()`. The filters of your router do not. */
  filters?: readonly Filter[];
}

export function endpointRules(defaultPath: string) {
  return {
    path: option.custom<string | false>(
      defaultPath,
      `a path such as "${defaultPath}", or false`,
      (path) => path === false || (typeof path === "string" && path.startsWith("/")),
    ),
    listener: option.string(undefined),
    filters: option.custom<readonly Filter[]>(
      [],
      "an array of filters",
      (filters) => Array.isArray(filters) && filters.every((filter) => typeof filter === "function"),
    ),
  };
}

/** Serves what `addRoutes` adds under the endpoint's path, which it gets without a trailing slash. */
export function mount(
  server: ServerSetup,
  { path, listener, filters = [] }: EndpointOptions,
  addRoutes: (router: Router, base: string) => void,
): void {
  if (!path) return;
  // Without a prefix of its own, the router leaves the user's 404s, and routes beside these, alone.
  const router = new Router().filter((_req, res, next) => res.header("cache-control", "no-store") && next());
  for (const filter of [neverShed(), ...filters]) router.filter(filter);
  addRoutes(router, path.replace(/\/$/, ""));
  server.listener(listener).router.use(router);
}
