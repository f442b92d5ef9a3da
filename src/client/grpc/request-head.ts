import { Code } from "../../grpc/code.js";
import { ACCEPTED_ENCODINGS } from "../../grpc/compression.js";
import { GrpcError } from "../../grpc/grpc-error.js";
import { formatTimeout } from "../../grpc/timeout.js";
import { encodeFields } from "../../http2/field-rules.js";
import type { HpackEncoder } from "../../http2/hpack/encoder.js";
import { FIELD_OVERHEAD_BYTES } from "../../http2/hpack/field.js";
import type { ClientCall } from "./client-call.js";

const USER_AGENT = "grpc-node-martlet";

/** Adds what follows the pseudo-headers, in the order that the protocol recommends. */
export function encodeRequestFields(
  encoder: HpackEncoder,
  { method, compression }: ClientCall,
  deadline: number | undefined,
  metadata: readonly string[],
): void {
  if (deadline !== undefined) encoder.add("grpc-timeout", formatTimeout(deadline - Date.now()));
  encoder.add("te", "trailers");
  encoder.add("content-type", method.contentType);
  if (compression !== undefined) encoder.add("grpc-encoding", compression.name);
  encoder.add("grpc-accept-encoding", ACCEPTED_ENCODINGS);
  if (!hasUserAgent(metadata)) encoder.add("user-agent", USER_AGENT);
  encodeFields(encoder, metadata);
}

/** Some servers answer headers past their limit by closing the connection, under all its other calls. */
export function refuseIfOversized(metadata: readonly string[], maxBytes: number): GrpcError | undefined {
  let size = (metadata.length / 2) * FIELD_OVERHEAD_BYTES;
  for (const text of metadata) size += text.length;
  if (size <= maxBytes) return undefined;
  const message = `The metadata has ${size} bytes, which exceeds the server's limit of ${maxBytes}`;
  return new GrpcError(Code.RESOURCE_EXHAUSTED, message);
}

function hasUserAgent(metadata: readonly string[]): boolean {
  for (let i = 0; i < metadata.length; i += 2) if (metadata[i] === "user-agent") return true;
  return false;
}
