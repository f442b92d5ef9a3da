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

/** Writes one stream of values, in a format that puts something between or around them. */
export interface StreamEncoder<T> {
  /** The next value, with whatever has to come before it. */
  encode(value: T): Uint8Array | string;
  /** What follows the last value, or stands alone if there was none. */
  end(): Uint8Array | string;
}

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
  /** Starts to write one body item by item, where the results of `encode` cannot simply follow each other. */
  encodeStream?(): StreamEncoder<Encoded>;
  /** The `Content-Type` to write, if not the first of `mediaTypes`. Gets the first value, if there is one. */
  contentType?(first: Encoded | undefined): string;
  /** The codec to write this request's response with, for formats that follow `Accept`. `Vary` names it. */
  negotiate?(requestHeaders: HeaderView): Codec<unknown, Encoded>;
  /** Called as `res.stream` starts. It may set headers, or send them at once with `res.sendHead`. */
  openStream?(res: ServerResponse, req: ServerRequest): void;
}
