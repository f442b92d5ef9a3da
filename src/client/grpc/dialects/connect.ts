// The Connect protocol: a unary call is plain HTTP, and a stream ends with a frame of JSON.

import { BodyMessage } from "../../../grpc/body-message.js";
import { Code } from "../../../grpc/code.js";
import { ACCEPTED_ENCODINGS, compressionNamed, unsupportedEncoding } from "../../../grpc/compression.js";
import { readEndOfStream, readError } from "../../../grpc/connect-status.js";
import { COMPRESSED, CONNECT_END_FLAG, PREFIX_BYTES } from "../../../grpc/framing.js";
import { GrpcError } from "../../../grpc/grpc-error.js";
import { subtypeOf } from "../../../grpc/method.js";
import type { HeaderView } from "../../../http/fields/header-view.js";
import type { AttemptOutcome, ReceivedFields } from "../attempt.js";
import { toMetadata } from "../client-call.js";
import { type ClientDialect, type ResponseReader, type ResponseSink, toFields } from "../dialect.js";
import { notGrpc, refuseResponse, statusMissing } from "../status-mapping.js";
import { FramedBody } from "./framed-body.js";

const UNARY_PREFIX = "application/";
const STREAM_PREFIX = "application/connect+";
const TRAILER_PREFIX = "trailer-";
const MAX_TIMEOUT_MS = 9_999_999_999;

export const connectDialect: ClientDialect = {
  request({ call: { method, compression }, deadline }, frame) {
    const fields = ["connect-protocol-version", "1"];
    if (deadline !== undefined) {
      const timeoutMs = Math.min(Math.max(Math.ceil(deadline - Date.now()), 1), MAX_TIMEOUT_MS);
      fields.push("connect-timeout-ms", String(timeoutMs));
    }
    if (method.kind === "unary") {
      fields.push("content-type", UNARY_PREFIX + subtypeOf(method), "accept-encoding", "gzip,deflate");
      if (compression !== undefined && frame?.[0] === COMPRESSED)
        fields.push("content-encoding", compression.name);
      return { fields, body: frame?.subarray(PREFIX_BYTES) };
    }
    fields.push("content-type", STREAM_PREFIX + subtypeOf(method));
    fields.push("accept-encoding", "identity", "connect-accept-encoding", ACCEPTED_ENCODINGS);
    if (compression !== undefined) fields.push("connect-content-encoding", compression.name);
    return { fields, body: frame };
  },

  response(status, headers, sink) {
    const isUnary = sink.method.kind === "unary";
    // Also for a stream, where a gateway may have refused the request.
    if (status !== 200 && headers.contentType?.matches("application/json"))
      return readFailure(status, headers, sink);
    const refusal = refuseResponse(
      status,
      headers,
      isUnary ? UNARY_PREFIX : STREAM_PREFIX,
      subtypeOf(sink.method),
    );
    if (refusal !== undefined) return { status: refusal };
    return isUnary ? readUnary(headers, sink) : readStream(headers, sink);
  },
};

function readUnary(headers: HeaderView, sink: ResponseSink): ResponseReader {
  const encoding = headers.get("content-encoding")?.toLowerCase() ?? "identity";
  if (encoding !== "identity" && compressionNamed(encoding) === undefined) {
    throw new GrpcError(Code.INTERNAL, unsupportedEncoding(encoding, "content-encoding"));
  }
  const message = sink.createDeframer(encoding, BodyMessage);
  const [leading, trailers] = splitHeaders(headers);
  sink.onHeaders(leading);
  return {
    push: (chunk) => message.push(chunk),
    end() {
      message.end();
      sink.onMessages(message, 0);
      return { status: undefined, trailers };
    },
  };
}

/** An error's metadata has the headers too, since servers put theirs in either place. */
function readFailure(status: number, headers: HeaderView, sink: ResponseSink): ResponseReader {
  const body = new BodyMessage(sink.maxStatusBytes, compressionNamed(headers.get("content-encoding")));
  const [leading, trailers] = splitHeaders(headers);
  const fallback = notGrpc(status, headers.get("content-type"), toMetadata([...leading, ...trailers]));
  return {
    push: (chunk) => body.push(chunk),
    end(): AttemptOutcome {
      body.end();
      return { status: readError(() => body.next(), fallback), headers: leading, trailers };
    },
  };
}

function readStream(headers: HeaderView, sink: ResponseSink): ResponseReader {
  const body = new FramedBody(sink, CONNECT_END_FLAG, headers.first("connect-content-encoding"));
  sink.onHeaders(toFields(headers));
  return {
    push: (chunk) => body.push(chunk),
    end() {
      if (body.status === undefined) return { status: statusMissing() };
      const { error, trailers } = readEndOfStream(body.status);
      return { status: error, trailers: toFields(trailers) };
    },
  };
}

function splitHeaders(headers: HeaderView): [headers: ReceivedFields, trailers: ReceivedFields] {
  const fields = toFields(headers);
  const trailers = fields.filter(({ name }) => name.startsWith(TRAILER_PREFIX));
  return [
    fields.filter(({ name }) => !name.startsWith(TRAILER_PREFIX)),
    trailers.map(({ name, value }) => ({ name: name.slice(TRAILER_PREFIX.length), value })),
  ];
}
