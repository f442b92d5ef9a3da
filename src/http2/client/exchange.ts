import type {
  ClientExchange,
  ExchangeFault,
  OutgoingHead,
  RequestWriter,
} from "../../http/client-exchange.js";
import { HeaderList } from "../../http/fields/header-list.js";
import type { HeaderView } from "../../http/fields/header-view.js";
import { ConnectionError, contentTooShort, ErrorCode, malformed, StreamError } from "../errors.js";
import { readTrailers } from "../field-rules.js";
import type { Field } from "../hpack/field.js";
import type { Stream, StreamListener } from "../stream.js";
import { type ClientConnection, type FieldSink, NO_LISTENER } from "./connection.js";
import { FieldListSize } from "./field-list-size.js";
import { contentLengthOf, statusOf, withoutPadding } from "./response-head.js";

/** Starts a request on a connection that has room. */
export function sendRequest(connection: ClientConnection, client: ClientExchange): void {
  if (isOversized(connection, client.head)) client.onFault("oversized", undefined);
  else client.onOpen(new Http2ClientExchange(connection, client));
}

/** One request and its response on a stream (RFC 9113 §8.1). */
class Http2ClientExchange implements RequestWriter, StreamListener {
  readonly #connection: ClientConnection;
  readonly #client: ClientExchange;
  readonly #stream: Stream;
  #hasResponse = false;
  #trailers: HeaderView | undefined;

  constructor(connection: ClientConnection, client: ClientExchange) {
    const { head } = client;
    this.#connection = connection;
    this.#client = client;
    this.#stream = connection.open(head.method, head.target, this, head.authority);
    addFields(connection.encoder, head);
    this.#stream.sendHeaders(!head.hasBody);
    if (!head.hasBody) this.#stream.end("", 0, []);
  }

  write(chunk: Uint8Array): boolean {
    return this.#stream.write(chunk, chunk.length);
  }

  end(chunk: Uint8Array, trailers: readonly string[]): boolean {
    this.#stream.end(chunk, chunk.length, trailers);
    return this.#stream.isSent;
  }

  onBodyConsumed(length: number): void {
    this.#stream.consume(length);
  }

  cancel(): void {
    this.#stream.reset(ErrorCode.CANCEL);
  }

  onHeaders(fields: Field[] | undefined, isLast: boolean): void {
    if (fields === undefined) throw malformed("The header block exceeds the limit (limits.maxHeaderBytes)");
    if (!this.#hasResponse) this.#onHead(withoutPadding(fields), isLast);
    else if (isLast) this.#trailers = new HeaderList(readTrailers(withoutPadding(fields)));
    else throw malformed("Trailers do not end the stream");
  }

  onData(chunk: Uint8Array): void {
    if (!this.#hasResponse) throw malformed("DATA comes before the response's headers");
    this.#client.pushBody(chunk);
  }

  onEnd(): void {
    if (!this.#hasResponse) throw malformed("The stream ends without a final response");
    this.#client.endBody(this.#trailers);
  }

  onDrain(): void {
    this.#client.onDrain();
  }

  onEndSent(): void {
    this.#client.onDrain();
  }

  onClose(error: Error | undefined): void {
    const stream = this.#stream;
    // A body that nobody ever reads must not keep the windows of other streams from growing.
    stream.release();
    stream.listener = NO_LISTENER;
    if (error !== undefined) this.#client.onFault(this.#faultOf(error), error);
  }

  #onHead(fields: Field[], isLast: boolean): void {
    const client = this.#client;
    const status = statusOf(fields);
    const lines: string[] = [];
    for (let i = 1; i < fields.length; i++) lines.push(fields[i].name, fields[i].value);
    if (status < 200) {
      client.onInformational(status, new HeaderList(lines));
      return;
    }
    const declared = contentLengthOf(fields);
    const length = status === 204 || status === 304 || client.head.method === "HEAD" ? 0 : declared;
    if (isLast && length > 0) throw contentTooShort();
    this.#stream.expectedBytes = length;
    this.#hasResponse = true;
    client.onResponse(status, new HeaderList(lines), "2");
  }

  #faultOf(error: Error): ExchangeFault {
    if (!(error instanceof StreamError || error instanceof ConnectionError)) return "lost";
    if (error.errorCode === ErrorCode.REFUSED_STREAM && !this.#hasResponse) {
      return this.#connection.hasServedBeforeGoAway ? "displaced" : "refused";
    }
    return error instanceof ConnectionError || error.errorCode === ErrorCode.PROTOCOL_ERROR
      ? "malformed"
      : "lost";
  }
}

function addFields(sink: FieldSink, { fields, contentLength }: OutgoingHead): void {
  if (contentLength !== -1) sink.add("content-length", String(contentLength));
  for (let i = 0; i < fields.length; i += 2) sink.add(fields[i], fields[i + 1]);
}

/** Some servers answer headers past their limit by closing the connection, under all its other requests. */
function isOversized(connection: ClientConnection, head: OutgoingHead): boolean {
  const list = new FieldListSize();
  connection.addPseudoHeaders(list, head.method, head.target, head.authority);
  addFields(list, head);
  return list.bytes > connection.peer.maxHeaderListSize;
}
