import { Code } from "../../grpc/code.js";
import { ACCEPTED_ENCODINGS } from "../../grpc/compression.js";
import { GrpcError } from "../../grpc/grpc-error.js";
import { formatTimeout } from "../../grpc/timeout.js";
import type { ClientConnection, FieldSink } from "../../http2/client/connection.js";
import { FieldListSize } from "../../http2/client/field-list-size.js";
import type { ClientCall } from "./client-call.js";

export const USER_AGENT = "grpc-node-martlet";

/** What a request's head is made of, beside what its connection adds. */
export interface CallHead {
  readonly call: ClientCall;
  readonly deadline: number | undefined;
  /** Names alternating with values. */
  readonly metadata: readonly string[];
}

/** Adds what follows the pseudo-headers, in the order that the protocol recommends. */
export function encodeRequestFields(sink: FieldSink, { call, deadline, metadata }: CallHead): void {
  const { method, compression } = call;
  if (deadline !== undefined) sink.add("grpc-timeout", formatTimeout(deadline - Date.now()));
  sink.add("te", "trailers");
  sink.add("content-type", method.contentType);
  if (compression !== undefined) sink.add("grpc-encoding", compression.name);
  sink.add("grpc-accept-encoding", ACCEPTED_ENCODINGS);
  if (!hasUserAgent(metadata)) sink.add("user-agent", USER_AGENT);
  for (let i = 0; i < metadata.length; i += 2) sink.add(metadata[i], metadata[i + 1]);
}

/** Some servers answer headers past their limit by closing the connection, under all its other calls. */
export function refuseIfOversized(connection: ClientConnection, head: CallHead): GrpcError | undefined {
  const maxBytes = connection.peer.maxHeaderListSize;
  if (head.metadata.length === 0 || maxBytes === Infinity) return undefined;
  const list = new FieldListSize();
  connection.addPseudoHeaders(list, "POST", head.call.method.path);
  encodeRequestFields(list, head);
  if (list.bytes <= maxBytes) return undefined;
  const message = `The metadata brings the headers to ${list.bytes} bytes, which exceeds the server's limit of ${maxBytes}`;
  return new GrpcError(Code.RESOURCE_EXHAUSTED, message);
}

export function hasUserAgent(metadata: readonly string[]): boolean {
  for (let i = 0; i < metadata.length; i += 2) if (metadata[i] === "user-agent") return true;
  return false;
}
