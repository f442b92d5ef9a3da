import type { ServerRequest } from "../../index.js";

/**
 * What follows `scheme`, given in lower case, in `Authorization` (RFC 9110 §11.4). Repeated fields come
 * joined, which makes them malformed for every scheme.
 */
export function credentialsOf(req: ServerRequest, scheme: string): string | undefined {
  const value = req.headers.get("authorization") ?? "";
  const [name] = value.split(" ", 1);
  return name.toLowerCase() === scheme ? value.slice(name.length).trimStart() : undefined;
}
