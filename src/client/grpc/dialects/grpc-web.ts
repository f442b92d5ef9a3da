// gRPC-Web in its binary form: gRPC with the trailers in the body.

import { asBuffer } from "../../../buffers/bytes.js";
import { ACCEPTED_ENCODINGS } from "../../../grpc/compression.js";
import { WEB_TRAILERS_FLAG } from "../../../grpc/framing.js";
import { subtypeOf } from "../../../grpc/method.js";
import { readStatus } from "../../../grpc/status.js";
import { formatTimeout } from "../../../grpc/timeout.js";
import { HeaderList } from "../../../http/fields/header-list.js";
import type { HeaderView } from "../../../http/fields/header-view.js";
import type { AttemptOutcome } from "../attempt.js";
import { type ClientDialect, type ResponseReader, type ResponseSink, toFields } from "../dialect.js";
import { refuseResponse, statusMissing } from "../status-mapping.js";
import { FramedBody } from "./framed-body.js";

const TYPE_PREFIX = "application/grpc-web+";

export const webDialect: ClientDialect = {
  request({ call: { method, compression }, deadline }, frame) {
    const fields = ["content-type", TYPE_PREFIX + subtypeOf(method), "x-grpc-web", "1"];
    fields.push("accept-encoding", "identity", "grpc-accept-encoding", ACCEPTED_ENCODINGS);
    if (deadline !== undefined) fields.push("grpc-timeout", formatTimeout(deadline - Date.now()));
    if (compression !== undefined) fields.push("grpc-encoding", compression.name);
    return { fields, body: frame };
  },

  response(status, headers, sink) {
    // Without a subtype, a server leaves the format unsaid.
    const isPlain = status === 200 && headers.contentType?.matches("application/grpc-web");
    const refusal = isPlain
      ? undefined
      : refuseResponse(status, headers, TYPE_PREFIX, subtypeOf(sink.method));
    if (refusal === undefined) return new WebResponse(headers, sink);
    return headers.has("grpc-status") ? outcomeOf(headers) : { status: refusal };
  },
};

class WebResponse implements ResponseReader {
  readonly #sink: ResponseSink;
  readonly #body: FramedBody;
  /** A head that has a status, which counts only if no body follows. */
  #trailersOnly: HeaderView | undefined;

  constructor(headers: HeaderView, sink: ResponseSink) {
    this.#sink = sink;
    this.#body = new FramedBody(sink, WEB_TRAILERS_FLAG, headers.first("grpc-encoding"));
    if (headers.has("grpc-status")) this.#trailersOnly = headers;
    else sink.onHeaders(toFields(headers));
  }

  push(chunk: Uint8Array): void {
    if (this.#trailersOnly !== undefined) this.#sink.onHeaders(toFields(this.#trailersOnly));
    this.#trailersOnly = undefined;
    this.#body.push(chunk);
  }

  end(): AttemptOutcome {
    const { status } = this.#body;
    const trailers = status === undefined ? this.#trailersOnly : parseTrailers(status);
    return trailers === undefined ? { status: statusMissing() } : outcomeOf(trailers);
  }
}

function parseTrailers(block: Uint8Array): HeaderView {
  const lines: string[] = [];
  for (const line of asBuffer(block).toString("latin1").split("\n")) {
    const colon = line.indexOf(":");
    if (colon > 0) lines.push(line.slice(0, colon).toLowerCase(), line.slice(colon + 1).trim());
  }
  return new HeaderList(lines);
}

function outcomeOf(trailers: HeaderView): AttemptOutcome {
  return { status: readStatus(trailers), trailers: toFields(trailers) };
}
