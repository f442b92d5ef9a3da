import type { ServerRequest } from "../../http/request/request.js";

/** The variant of the protocol that a request speaks. */
export interface Dialect {
  /** gRPC-Web, whose trailers travel in the body. */
  readonly isWeb: boolean;
  readonly readsBase64: boolean;
  readonly writesBase64: boolean;
  /** What follows the `+` of the content type. */
  readonly subtype: string;
  readonly responseType: string;
}

const CONTENT_TYPE = /^application\/grpc(-web(-text)?)?(\+[\w.-]+)?[ \t]*(?:;|$)/;
const WEB_TEXT = "application/grpc-web-text";

const PLAIN = parse("application/grpc", false) as Dialect;
const PLAIN_PROTO = parse("application/grpc+proto", false) as Dialect;

/** `undefined` unless the request is a call that can be answered. */
export function dialectOf(req: ServerRequest, servesWeb: boolean): Dialect | undefined {
  if (req.method !== "POST") return undefined;
  const type = req.headers.first("content-type") ?? "";
  let dialect: Dialect | undefined;
  if (type === PLAIN.responseType) dialect = PLAIN;
  else if (type === PLAIN_PROTO.responseType) dialect = PLAIN_PROTO;
  else dialect = parse(type.toLowerCase(), req.headers.first("accept")?.startsWith(WEB_TEXT) ?? false);
  // HTTP/1.0 has no trailers to carry the status.
  return (dialect?.isWeb ? servesWeb : req.version !== "1.0") ? dialect : undefined;
}

function parse(contentType: string, acceptsText: boolean): Dialect | undefined {
  const match = CONTENT_TYPE.exec(contentType);
  if (match === null) return undefined;
  const [, web, text, suffix = ""] = match;
  const isWeb = web !== undefined;
  const writesBase64 = text !== undefined || (isWeb && acceptsText);
  return {
    isWeb,
    readsBase64: text !== undefined,
    writesBase64,
    subtype: suffix.slice(1) || "proto",
    responseType: (writesBase64 ? WEB_TEXT : `application/grpc${web ?? ""}`) + suffix,
  };
}
