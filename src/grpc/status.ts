import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import type { HeaderView } from "../http/fields/header-view.js";
import { quote } from "../http/fields/syntax.js";
import { Syntax } from "../spi/syntax.js";
import { Code, isCode } from "./code.js";
import { StatusSchema } from "./gen/google/rpc/status_pb.js";
import { GrpcError, type StatusDetail } from "./grpc-error.js";
import { decodeBinary, encodeBinary, metadataFields, readMetadata } from "./metadata.js";

/** Many clients refuse trailers over 8 KiB, and would then see no status at all. */
const MAX_MESSAGE_LENGTH = 4096;
/** What may not stand for itself. HTTP drops or refuses spaces at either end of a value. */
const NEEDS_ESCAPE = /[^ -$&-~]+|^ | $/g;

/** The value of `grpc-message`: UTF-8, percent-encoded. A very long one is cut between two characters. */
export function encodeStatusMessage(message: string): string {
  const encoded = Syntax.percentEncode(message.slice(0, MAX_MESSAGE_LENGTH + 1), NEEDS_ESCAPE);
  if (encoded.length <= MAX_MESSAGE_LENGTH) return encoded;
  const lastCharacter = /(?:%[C-F][0-9A-F](?:%[89AB][0-9A-F])*)?(?:%[0-9A-F]?)?$/;
  return `${encoded.slice(0, MAX_MESSAGE_LENGTH - 3).replace(lastCharacter, "")}...`;
}

/** Never fails: a broken escape stays as it is. */
export function decodeStatusMessage(value: string): string {
  return Syntax.percentDecode(value).toString("utf8");
}

/** The trailers that report `error`, as names alternating with values. */
export function statusFields({ code, message, details, metadata }: GrpcError): string[] {
  const fields = ["grpc-status", String(code)];
  const text = encodeStatusMessage(message);
  if (text !== "") fields.push("grpc-message", text);
  if (details.length > 0) {
    const status = create(StatusSchema, { code, message: decodeStatusMessage(text), details });
    fields.push("grpc-status-details-bin", encodeBinary(toBinary(StatusSchema, status)));
  }
  return fields.concat(metadataFields(metadata));
}

/** The error that trailers report, or `undefined` for OK. A missing or unknown code is UNKNOWN. */
export function readStatus(trailers: HeaderView): GrpcError | undefined {
  const value = trailers.first("grpc-status");
  const code = Syntax.parseDigits(value ?? "");
  if (code === Code.OK) return undefined;
  const message = decodeStatusMessage(trailers.first("grpc-message") ?? "");
  const options = { details: readDetails(trailers, code), metadata: readMetadata(trailers) };
  if (isCode(code)) return new GrpcError(code, message, options);
  const problem = value === undefined ? "no grpc-status" : `the unknown grpc-status ${quote(value)}`;
  return new GrpcError(Code.UNKNOWN, message || `The response has ${problem}`, options);
}

function readDetails(trailers: HeaderView, code: number): StatusDetail[] {
  const value = trailers.first("grpc-status-details-bin");
  if (value === undefined) return [];
  try {
    const status = fromBinary(StatusSchema, decodeBinary(value));
    // They explain another status, such as one that a proxy has replaced. A code of 0 is one left out.
    return status.code === code || status.code === 0 ? status.details : [];
  } catch {
    // The code and the message are still worth having.
    return [];
  }
}
