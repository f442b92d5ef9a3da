import { Buffer } from "node:buffer";
import { WriteBuffer } from "../../buffers/write-buffer.js";
import { invalidArgument } from "../../errors/martlet-error.js";
import type { OutgoingHead } from "../../http/client-exchange.js";
import { isToken, quote } from "../../http/fields/syntax.js";
import { allowsReuse, writeRequestHead } from "../../http1/client/request-head.js";
import { option, readOptions } from "../../options/rules.js";
import { RequestFields } from "../agent/request-fields.js";
import type { RequestHeaders } from "../agent/request-options.js";
import { credentialsOf } from "../url.js";

/** What a `PreparedRequest` is made of. */
export interface PreparedRequestOptions {
  /** Default: `"GET"`. */
  method?: string | undefined;
  /** As for `agent.request`, except that `Connection: close` is heeded on HTTP/1.1, and nothing is added. */
  headers?: RequestHeaders | undefined;
  /** Bytes must not be changed afterwards. */
  body?: string | Uint8Array | undefined;
}

const rules = {
  method: option.custom<string>(
    "GET",
    'a method such as "POST", other than "CONNECT"',
    (value) => typeof value === "string" && isToken(value) && value !== "CONNECT",
  ),
  headers: option.custom<RequestHeaders>({}, "an object, or pairs", (value) => typeof value === "object"),
  body: option.custom<string | Uint8Array>(
    "",
    "a string or bytes",
    (value) => typeof value === "string" || value instanceof Uint8Array,
  ),
};

/** A request that is checked and encoded once, and can be sent any number of times on an `HttpConnection`. */
export class PreparedRequest {
  /** @internal */
  readonly head: OutgoingHead;
  /** @internal */
  readonly body: Uint8Array;
  /** @internal The whole message in HTTP/1.1. */
  readonly pieces: readonly Uint8Array[];
  /** @internal Whether it is the last on an HTTP/1.1 connection. */
  readonly closes: boolean;

  /** Throws at what cannot be sent. */
  constructor(url: string | URL, options?: PreparedRequestOptions) {
    const parsed = httpUrlOf(url);
    const { method, headers, body } = readOptions("", options, rules);
    const pairs = Symbol.iterator in headers ? [...headers] : Object.entries(headers);
    const fields = new RequestFields(pairs as RequestHeaders);
    const credentials = credentialsOf(parsed);
    if (credentials !== undefined) fields.setDefault("authorization", credentials);
    this.body = typeof body === "string" ? Buffer.from(body) : body;
    const { length } = this.body;
    if (fields.contentLength !== -1 && fields.contentLength !== length)
      throw invalidArgument(`Content-Length is ${fields.contentLength}, but the body has ${length} bytes`);
    this.head = {
      method,
      target: parsed.pathname + parsed.search,
      authority: fields.authority ?? parsed.host,
      fields: fields.lines,
      hasBody: length > 0,
      contentLength: length > 0 || /^(POST|PUT|PATCH|QUERY)$/.test(method) ? length : fields.contentLength,
      upgrade: undefined,
    };
    const asksToClose = pairs.some(([name, value]) => /^connection:.*\bclose\b/i.test(`${name}:${value}`));
    const adds = asksToClose && allowsReuse(this.head) ? ["connection", "close"] : [];
    const head = encode({ ...this.head, fields: [...fields.lines, ...adds] });
    this.pieces = length > 0 ? [head, this.body] : [head];
    this.closes = asksToClose || !allowsReuse(this.head);
  }
}

function encode(head: OutgoingHead): Uint8Array {
  const writer = new WriteBuffer();
  writeRequestHead(writer, head, "");
  const taken = writer.take(Infinity);
  const bytes = typeof taken === "string" ? Buffer.from(taken) : Buffer.concat(taken);
  writer.release();
  return bytes;
}

export function httpUrlOf(url: string | URL): URL {
  const parsed = new URL(url);
  if (parsed.protocol === "http:" || parsed.protocol === "https:") return parsed;
  throw invalidArgument(`The URL's scheme must be http: or https:, not ${quote(parsed.protocol)}`);
}
