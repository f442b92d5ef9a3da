import { Buffer } from "node:buffer";
import { type Codec, DataReader, json, MediaType } from "../../index.js";
import { decodeText, detectEncoding, quote } from "../../spi.js";
import type { Operation } from "./api.js";
import { invalidResponse, networkError, tooLarge } from "./errors.js";
import { isSchema, validate } from "./schema.js";

const MAX_ERROR_BYTES = 64 * 1024;

type Reader = Codec<unknown, never>;

/** The `Accept` header of an endpoint, if it has a codec. */
export function acceptOf(operation: Operation): string | undefined {
  return readerOf(operation)
    ?.mediaTypes.filter((type) => !type.includes("*+"))
    .join(", ");
}

/** What a call gives for a 2xx response. A stream or a raw response is read later, by the caller. */
export async function decodeResponse(
  operation: Operation,
  response: Response,
  maxBytes: number,
): Promise<unknown> {
  const { label, response: format } = operation;
  if (format === "raw") return response;
  const codec = readerOf(operation);
  const type = codec === undefined ? mediaTypeOf(response) : expectType(label, response, codec);
  if (operation.responseStream !== undefined)
    return itemsOf(label, response, operation.responseStream, type, maxBytes);
  // Even a body that is dropped is read, as far as it is small: that keeps the connection for the next call.
  const { bytes, isWhole } = await readUpTo(
    label,
    response,
    format === undefined ? MAX_ERROR_BYTES : maxBytes,
  );
  if (format === undefined) return undefined;
  if (!isWhole) throw tooLarge(label, "the response", maxBytes);
  if (format === "bytes") return bytes;
  const isAbsent = isSchema(format) && bytes.length === 0;
  const value = decoding(label, () => {
    if (format === "text") return decodeText(bytes, detectEncoding(bytes, type?.charset));
    return isAbsent ? undefined : codec?.decode?.(bytes, type);
  });
  return isSchema(format)
    ? validate(format, value, "response", (problem) => invalidResponse(label, problem))
    : value;
}

/** For a `ResponseError`. The status is what matters, so nothing that is wrong with the body hides it. */
export async function errorBodyOf(label: string, response: Response): Promise<unknown> {
  const { bytes } = await readUpTo(label, response, MAX_ERROR_BYTES).catch(() => ({
    bytes: Buffer.alloc(0),
  }));
  const type = mediaTypeOf(response);
  try {
    if (json().mediaTypes.some((range) => type?.matches(range))) return json().decode?.(bytes, type);
    return decodeText(bytes, detectEncoding(bytes, type?.charset));
  } catch {
    return bytes.toString();
  }
}

function readerOf({ response, responseStream }: Operation): Reader | undefined {
  if (isSchema(response)) return json();
  return typeof response === "object" ? response : responseStream;
}

function mediaTypeOf({ headers }: Response): MediaType | undefined {
  return MediaType.parse(headers.get("content-type") ?? "");
}

function expectType(label: string, response: Response, { mediaTypes }: Reader): MediaType | undefined {
  const [declared, type] = [response.headers.get("content-type"), mediaTypeOf(response)];
  if (declared === null || mediaTypes.some((range) => type?.matches(range))) return type;
  throw invalidResponse(label, `the response is ${quote(declared)}, not ${mediaTypes[0]}`);
}

async function readUpTo(
  label: string,
  response: Response,
  maxBytes: number,
): Promise<{ bytes: Buffer; isWhole: boolean }> {
  const reader = new DataReader();
  for await (const chunk of chunksOf(label, response)) {
    reader.append(chunk);
    if (reader.available > maxBytes) return { bytes: reader.readBytes(maxBytes), isWhole: false };
  }
  return { bytes: reader.readBytes(reader.available), isWhole: true };
}

async function* itemsOf(
  label: string,
  response: Response,
  codec: Reader,
  type: MediaType | undefined,
  maxBytes: number,
): AsyncGenerator<unknown> {
  const decode = decoding(label, () => codec.decodeStream?.(type));
  const reader = new DataReader();
  function* take(ended: boolean): Generator<unknown> {
    const next = () => decoding(label, () => decode?.(reader, ended));
    for (let item = next(); item !== undefined; item = next()) yield item;
  }
  for await (const chunk of chunksOf(label, response)) {
    reader.append(chunk);
    yield* take(false);
    if (reader.available > maxBytes) throw tooLarge(label, "an item of the response", maxBytes);
  }
  yield* take(true);
  if (reader.available > 0) throw invalidResponse(label, "the response ends inside an item");
}

async function* chunksOf(label: string, { body }: Response): AsyncGenerator<Uint8Array> {
  try {
    if (body !== null) yield* body;
  } catch (error) {
    throw networkError(label, error);
  }
}

/** Codecs word their errors for a server. */
function decoding<T>(label: string, decode: () => T): T {
  try {
    return decode();
  } catch (cause) {
    throw invalidResponse(
      label,
      String((cause as Error)?.message).replace("request body", "response"),
      cause,
    );
  }
}
