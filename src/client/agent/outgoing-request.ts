import { NO_BYTES } from "../../buffers/bytes.js";
import { invalidArgument } from "../../errors/martlet-error.js";
import type { OutgoingHead } from "../../http/client-exchange.js";
import { toSource } from "./body-source.js";
import { ACCEPTED_CODINGS } from "./decompression.js";
import { RequestFields } from "./request-fields.js";
import { checkRequestOptions, type RequestOptions } from "./request-options.js";
import { Upload } from "./upload.js";

/** RFC 9110 §9.2.2, and QUERY. */
const IDEMPOTENT = new Set(["GET", "HEAD", "PUT", "DELETE", "OPTIONS", "TRACE", "QUERY"]);
/** Servers expect a length with these, also when they have no content (RFC 9110 §8.6). */
const EXPECTS_CONTENT = new Set(["POST", "PUT", "PATCH", "QUERY"]);
/** Methods have a case, but whoever writes one of these in another means the standard one. */
const STANDARD_IN_ANY_CASE = /^(?:get|head|post|put|patch|delete|options|connect)$/i;

/** A request as a program has described it, checked. It serves every attempt, and a redirect changes it. */
export class OutgoingRequest {
  readonly options: RequestOptions;
  readonly fields: RequestFields;
  method: string;
  target: string;
  /** `undefined` if there is neither content nor a trailer. */
  upload: Upload | undefined;
  /** Whether the body is held back until the server says 100 Continue. */
  readonly expectsContinue: boolean;

  /** Throws at what cannot be sent. */
  constructor(target: string, options: RequestOptions) {
    checkRequestOptions(options);
    const { method = "GET", body, codec, trailers, upgrade } = options;
    const fields = new RequestFields(options.headers);
    this.options = options;
    this.fields = fields;
    this.target = target;
    this.method = method !== "GET" && STANDARD_IN_ANY_CASE.test(method) ? method.toUpperCase() : method;
    if (this.method === "CONNECT")
      throw invalidArgument('To go through a tunnel, use the option "forwardProxy"');
    // A range of compressed content could not be decoded.
    if (options.decompress !== false && upgrade === undefined && fields.get("range") === undefined) {
      fields.setDefault("accept-encoding", ACCEPTED_CODINGS);
    }
    const expects = fields.get("expect")?.toLowerCase() === "100-continue";
    const source =
      toSource(body, codec, fields) ?? (trailers || fields.contentLength > 0 ? NO_BYTES : undefined);
    const upload = source && new Upload(source, fields.contentLength, options);
    // Reading a `req.body` would have its server ask for it, before ours has.
    if (upload !== undefined && upload.length <= 0 && !expects) upload.peek();
    if (upload?.failure !== undefined) throw upload.failure;
    this.upload = upload?.isEmpty ? undefined : upload;
    this.expectsContinue = expects && this.upload !== undefined;
    if (upgrade !== undefined && this.upload !== undefined) {
      this.upload.close();
      throw invalidArgument("A request for an upgrade cannot have a body");
    }
  }

  /** Whether sending it twice has the effect of sending it once. */
  get isIdempotent(): boolean {
    return IDEMPOTENT.has(this.method);
  }

  toHead(): OutgoingHead {
    const { method, target, fields, upload, options } = this;
    let contentLength = fields.contentLength === 0 || EXPECTS_CONTENT.has(method) ? 0 : -1;
    // HTTP/1.1 has room for trailers only behind chunks.
    if (upload !== undefined) contentLength = options.trailers === undefined ? upload.length : -1;
    return {
      method,
      target,
      authority: fields.authority,
      fields: fields.lines,
      hasBody: upload !== undefined,
      contentLength,
      upgrade: options.upgrade,
    };
  }
}
