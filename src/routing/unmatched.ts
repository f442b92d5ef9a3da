import { quote } from "../http/fields/syntax.js";
import { badRequest, HttpError } from "../http/http-error.js";
import type { ServerRequest } from "../http/request/request.js";
import { decodeSegment } from "../http/url/percent-encoding.js";
import { routeFor } from "./route.js";
import type { RouteTable } from "./route-table.js";

/** Why no route has answered `req`. */
export function unmatchedError(table: RouteTable, req: ServerRequest): HttpError {
  const { method, path } = req;
  if (decodeSegment(path) === undefined) return badRequest("The path is not valid percent-encoded UTF-8");
  const routes = table.routesAt(path);
  const methods = new Set(
    routes.flatMap((route) => (route.method === "GET" ? ["GET", "HEAD"] : (route.method ?? []))),
  );
  // A tunnel's route matches every path, and yet no path can be the target of a CONNECT.
  methods.delete("CONNECT");
  // If routes for this method did match, they have all passed the request on.
  if (methods.size === 0 || routeFor(routes, method, undefined) !== undefined) {
    return new HttpError(404, "Not Found", { code: "ERR_NOT_FOUND" });
  }
  const allow = [...methods].join(", ");
  const options = { code: "ERR_METHOD_NOT_ALLOWED", headers: { allow } };
  return new HttpError(405, `The method ${quote(method)} is not allowed here; use ${allow}`, options);
}
