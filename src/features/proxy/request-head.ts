import { type HeaderValue, HttpError, type ServerRequest } from "../../index.js";
import { clientAddress, requestedOrigin } from "../forwarded/index.js";
import { endToEnd } from "./end-to-end.js";
import type { Settings } from "./options.js";

/** What an upstream would take for a proxy's word. Servers in the manner of CGI read `_` as `-`. */
const CLAIM = /^(?:forwarded$|x[-_]forwarded[-_]|x[-_]real[-_]ip$)/;
/** `..` as a segment, in each spelling that some server resolves. */
const PARENT_SEGMENT = /(?:[/\\]|%2f|%5c)(?:\.|%2e){2}(?:$|[/\\;]|%2f|%5c|%3b)/i;

/** The path and the query for the upstream, byte for byte as they came unless the options rewrite the path. */
export function upstreamTarget(req: ServerRequest, { rewritePath }: Settings): string {
  const { target } = req;
  let path = checked(req.path);
  if (rewritePath !== undefined && path !== "*") {
    path = rewritePath(path, req);
    path = checked(path.startsWith("/") ? path : `/${path}`);
  }
  const question = target.indexOf("?");
  return question === -1 ? path : path + target.slice(question);
}

/** The router chose this route by the path as it stands. An upstream that resolved `..` would serve another. */
function checked(path: string): string {
  if (!PARENT_SEGMENT.test(path)) return path;
  throw new HttpError(400, 'The path has a ".." segment', { code: "ERR_BAD_REQUEST" });
}

/** The fields for the upstream. What the client says of earlier hops is believed only by way of `forwarded()`. */
export function upstreamFields(req: ServerRequest, settings: Settings): [string, HeaderValue][] {
  const { headers, authority } = req;
  const { preserveHost, forwarded, requestHeaders } = settings;
  const lines: [string, HeaderValue][] = endToEnd(headers).filter(
    ([name]) => name !== "host" && !CLAIM.test(name),
  );
  // Not the field, since an absolute target overrules it, and the router has gone by that (RFC 9112 §3.2.2).
  if (preserveHost && authority !== "") lines.push(["host", authority]);
  // gRPC needs "trailers", which is all of this field that the agent sends.
  const te = headers.get("te");
  if (te !== undefined) lines.push(["te", te]);
  if (forwarded !== "none") addForwarded(lines, req, forwarded === "forwarded");
  if (requestHeaders === undefined) return lines;
  const changes = Object.entries(typeof requestHeaders === "function" ? requestHeaders(req) : requestHeaders);
  const changed = changes.map(([name]) => name.toLowerCase());
  return [
    ...lines.filter(([name]) => !changed.includes(name.replaceAll("_", "-")) && !changed.includes(name)),
    ...changes,
  ];
}

function addForwarded(lines: [string, HeaderValue][], req: ServerRequest, isStandard: boolean): void {
  const client = clientAddress(req);
  const origin = requestedOrigin(req);
  const proto = origin.startsWith("https:") ? "https" : "http";
  const host = origin.slice(proto.length + "://".length);
  if (isStandard) {
    // RFC 7239 §6.
    const node = client?.includes(":") ? `"[${client.replace(/%.*/, "")}]"` : (client ?? "unknown");
    lines.push(["forwarded", `for=${node};host=${JSON.stringify(host)};proto=${proto}`]);
    return;
  }
  if (client !== undefined) lines.push(["x-forwarded-for", client]);
  lines.push(["x-forwarded-proto", proto], ["x-forwarded-host", host]);
}
