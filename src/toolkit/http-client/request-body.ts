import { Buffer } from "node:buffer";
import { type Codec, json } from "../../index.js";
import type { Operation } from "./api.js";
import { invalidCall } from "./errors.js";
import { isSchema, validate } from "./schema.js";
import { encodeFields } from "./target.js";

type Writer = Codec<unknown, unknown> & Required<Pick<Codec<unknown, unknown>, "encode">>;

/** A request's body, ready for `fetch`. */
export interface RequestBody {
  readonly type: string;
  readonly content: string | Uint8Array | AsyncIterable<Uint8Array>;
  /** A stream can be sent once. */
  readonly isStream?: true;
}

export async function encodeBody(
  { label, body: format, bodyStream }: Operation,
  value: unknown,
): Promise<RequestBody | undefined> {
  const refuse = (problem: string) => invalidCall(label, problem);
  if (format === undefined && bodyStream === undefined) {
    if (value !== undefined) throw refuse("the endpoint describes no body");
    return undefined;
  }
  if (value === undefined) throw refuse("body is missing");
  if (bodyStream !== undefined) {
    if (
      typeof value !== "object" ||
      !(Symbol.iterator in Object(value) || Symbol.asyncIterator in Object(value))
    )
      throw refuse("body must be an array or another iterable");
    return encodeStream(bodyStream as Writer, value as Iterable<unknown>);
  }
  if (format === "form")
    return { type: "application/x-www-form-urlencoded", content: encodeFields(label, "body", value) };
  if (format === "text") {
    if (typeof value !== "string") throw refuse("body must be a string");
    return { type: "text/plain; charset=utf-8", content: value };
  }
  if (format === "bytes") {
    if (!(value instanceof Uint8Array)) throw refuse("body must be a Uint8Array");
    return { type: "application/octet-stream", content: value };
  }
  // The input is sent, and not what the schema makes of it: the server applies the same schema.
  if (isSchema(format)) await validate(format, value, "body", refuse);
  const codec = (isSchema(format) ? json() : format) as Writer;
  return { type: typeOf(codec, value), content: codec.encode(value) };
}

function encodeStream(codec: Writer, items: Iterable<unknown> | AsyncIterable<unknown>): RequestBody {
  async function* chunks(): AsyncGenerator<Uint8Array> {
    const framing = codec.encodeStream?.();
    const bytesOf = (chunk: Uint8Array | string) => (typeof chunk === "string" ? Buffer.from(chunk) : chunk);
    for await (const item of items) yield bytesOf((framing ?? codec).encode(item));
    if (framing !== undefined) yield bytesOf(framing.end());
  }
  return { type: typeOf(codec, undefined), content: chunks(), isStream: true };
}

function typeOf(codec: Writer, first: unknown): string {
  return codec.contentType?.(first) ?? codec.mediaTypes[0];
}
