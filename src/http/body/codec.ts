import type { DataReader } from "../../buffers/data-reader.js";
import type { HeaderView } from "../fields/header-view.js";
import type { MediaType } from "../fields/media-type.js";
import type { ServerRequest } from "../request/request.js";
import type { ServerResponse } from "../response/response.js";

/**
 * Takes the next value of a stream from `reader`, or returns `undefined` until it is whole. `ended` says
 * that no more will come; bytes that it then leaves are a 400.
 */
export type StreamDecoder<T> = (reader: DataReader, ended: boolean) => T | undefined;

/**
 * Turns a body into a value or a stream of values, and back. Leave out the methods of a direction that
 * the format does not have. Throw an `HttpError` at bad input.
 */
export interface Codec<Decoded, Encoded = Decoded> {
  /** The types that it reads, where ranges such as `application/*+json` are allowed. It writes the first. */
  readonly mediaTypes: readonly string[];
  /** Reads a whole body, for `req.body.as`. */
  decode?(bytes: Uint8Array, type: MediaType | undefined): Decoded;
  /** Starts to read one body item by item, for `req.body.asStream`. */
  decodeStream?(type: MediaType | undefined): StreamDecoder<Decoded>;
  /** Writes a whole body for `res.send`, or one item for `res.stream`. */
  encode?(value: Encoded): Uint8Array | string;
  /** The `Content-Type` to write, if not the first of `mediaTypes`. Gets the first value, if there is one. */
  contentType?(first: Encoded | undefined): string;
  /** The codec to write this request's response with, for formats that follow `Accept`. `Vary` names it. */
  negotiate?(requestHeaders: HeaderView): Codec<unknown, Encoded>;
  /** Called as `res.stream` starts. It may set headers, or send them at once with `res.sendHead`. */
  openStream?(res: ServerResponse, req: ServerRequest): void;
}
