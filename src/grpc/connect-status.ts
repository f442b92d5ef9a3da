// Connect's form of a status: the JSON objects Error and EndStreamResponse.

import { Code, codeName } from "./code.js";
import type { GrpcError } from "./grpc-error.js";
import { encodeBinary, metadataFields } from "./metadata.js";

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
