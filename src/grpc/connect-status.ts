// Connect's form of a status: the JSON objects Error and EndStreamResponse.

import { Bytes } from "../spi/bytes.js";
import { Code, codeName } from "./code.js";
import { GrpcError, type StatusDetail } from "./grpc-error.js";
import { decodeBinary, encodeBinary, metadataFields, readMetadata } from "./metadata.js";

type JsonObject = Readonly<Record<string, unknown>>;

/** By code. Connect spells one of gRPC's names in another way. */
const NAMES = Object.values(Code).map((code) =>
  code === Code.CANCELLED ? "canceled" : codeName(code).toLowerCase(),
);

/** An Error, without the metadata. `JSON.stringify` leaves out what is `undefined`. */
export function errorToJson({ code, message, details }: GrpcError): object {
  const encoded = details.map(({ typeUrl, value }) => ({
    type: typeUrl.slice(typeUrl.lastIndexOf("/") + 1),
    value: encodeBinary(value),
  }));
  return {
    code: NAMES[code],
    message: message || undefined,
    details: encoded.length > 0 ? encoded : undefined,
  };
}

/** An EndStreamResponse. `trailers` alternates names and values. */
export function endOfStreamToJson(error: GrpcError | undefined, trailers: readonly string[]): object {
  const fields = error === undefined ? trailers : metadataFields(error.metadata).concat(trailers);
  const metadata = new Map<string, string[]>();
  for (let i = 0; i < fields.length; i += 2) {
    metadata.set(fields[i], [...(metadata.get(fields[i]) ?? []), fields[i + 1]]);
  }
  return {
    error: error && errorToJson(error),
    metadata: metadata.size > 0 ? Object.fromEntries(metadata) : undefined,
  };
}

/** Reads the body of a failed unary call. `fallback` has the metadata, and stands in for what the body lacks. */
export function readError(body: () => Uint8Array | undefined, fallback: GrpcError): GrpcError {
  try {
    return errorFromJson(parseObject(body() as Uint8Array), fallback);
  } catch {
    return fallback;
  }
}

/** Reads an EndStreamResponse. Throws INTERNAL if it is none. */
export function readEndOfStream(bytes: Uint8Array): {
  error: GrpcError | undefined;
  trailers: [string, string][];
} {
  const { error, metadata } = parseObject(bytes);
  const trailers = Object.entries(isObject(metadata) ? metadata : {}).flatMap(([name, values]) =>
    [values]
      .flat()
      .flatMap((value): [string, string][] => (typeof value === "string" ? [[name, value]] : [])),
  );
  if (error === undefined || error === null) return { error: undefined, trailers };
  const unknown = new GrpcError(Code.UNKNOWN, "The response has an error without a known code", {
    metadata: readMetadata(trailers),
  });
  return { error: isObject(error) ? errorFromJson(error, unknown) : unknown, trailers };
}

function errorFromJson({ code, message, details }: JsonObject, fallback: GrpcError): GrpcError {
  const index = NAMES.indexOf(code as string);
  const isKnown = index > Code.OK;
  const defaultMessage = isKnown ? "" : fallback.message;
  return new GrpcError(
    isKnown ? index : fallback.code,
    typeof message === "string" ? message : defaultMessage,
    {
      details: Array.isArray(details) ? details.flatMap(detailFromJson) : [],
      metadata: fallback.metadata,
    },
  );
}

/** None if it is broken: the code and the message are still worth having. */
function detailFromJson(detail: unknown): StatusDetail[] {
  if (!isObject(detail) || typeof detail.type !== "string" || typeof detail.value !== "string") return [];
  return [{ typeUrl: `type.googleapis.com/${detail.type}`, value: decodeBinary(detail.value) }];
}

function parseObject(bytes: Uint8Array): JsonObject {
  try {
    const value = JSON.parse(Bytes.asBuffer(bytes).toString());
    if (isObject(value)) return value;
  } catch {
    // Reported below, with the values of other types.
  }
  throw new GrpcError(Code.INTERNAL, "The response's status is not a JSON object");
}

function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
