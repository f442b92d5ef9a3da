import type { ClientExchange, ExchangeFault, RequestWriter } from "../../http/client-exchange.js";
import type { HeaderView } from "../../http/fields/header-view.js";
import { HttpError } from "../../http/http-error.js";
import { Budget } from "../../spi/budget.js";
import type { Transport } from "../../transport/transport.js";
import { type BodyDecoder, type BodySink, UNTIL_CLOSE_DECODER } from "../body-decoder.js";
import { writeChunk, writeLastChunk } from "../message-writer.js";
import type { Http1ClientConnection } from "./connection.js";
import { allowsReuse } from "./request-head.js";
import { decoderFor, type Http1ResponseHead, ResponseHeadParser } from "./response-head.js";

/**
 * One request and its response on an HTTP/1.1 connection. The two directions end in either order:
 *
 *     response:  silent → head → body → complete ─┐
 *     request:   sending → sent ──────────────────┴→ over, and the connection may be used again
 *
 * Every other way to `"over"` closes the connection, or passes it to another protocol. From then on nothing
 * here touches the transport, so a late call cannot reach the request that has the connection next.
 */
export class Http1ClientExchange implements RequestWriter, BodySink {
  readonly #connection: Http1ClientConnection;
  readonly #transport: Transport;
  readonly #client: ClientExchange;
  #state: "silent" | "head" | "body" | "complete" | "over" = "silent";
  #isSent: boolean;
  #parser: ResponseHeadParser | undefined;
  #response: Http1ResponseHead | undefined;
  #decoder: BodyDecoder | undefined;

  constructor(connection: Http1ClientConnection, client: ClientExchange) {
    this.#connection = connection;
    this.#transport = connection.transport;
    this.#client = client;
    this.#isSent = !client.head.hasBody;
  }

  write(chunk: Uint8Array): boolean {
    if (this.#state === "over") return false;
    this.#writeContent(chunk);
    return this.#transport.commit();
  }

  end(chunk: Uint8Array, trailers: readonly string[]): boolean {
    if (this.#state === "over") return true;
    if (chunk.length > 0) this.#writeContent(chunk);
    if (this.#client.head.contentLength === -1) writeLastChunk(this.#transport.writer, trailers);
    this.#transport.commit();
    this.#isSent = true;
    if (this.#state === "complete") this.#release();
    // What the transport still holds is watched by its own timeout.
    return true;
  }

  onBodyConsumed(): void {
    if (this.#state === "body" && !this.#isReaderBehind) this.#transport.resume();
  }

  cancel(): void {
    if (this.#state === "over") return;
    this.#state = "over";
    this.#connection.close();
  }

  // The rest is for the connection and the decoders.

  onData(): void {
    const { reader } = this.#transport;
    try {
      while (reader.available > 0 && this.#isHeadDue && this.#readHead());
      if (this.#state === "body") this.#decoder?.decode(reader, this);
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      this.#fail("malformed", error);
    }
    if (this.#state === "complete" && reader.available > 0) this.#fail("malformed", undefined);
    if (this.#state === "body" && this.#isReaderBehind) this.#transport.pause();
  }

  onDrain(): void {
    this.#client.onDrain();
  }

  /** The server has closed its side in good order, and all that it sent has been read. */
  onEnd(): void {
    if (this.#state === "body" && this.#decoder === UNTIL_CLOSE_DECODER) this.endBody();
    this.onClose(undefined);
  }

  onClose(error: Error | undefined): void {
    this.#fail(this.#state === "silent" && this.#connection.wasReused ? "stale" : "lost", error);
  }

  pushBody(chunk: Uint8Array): void {
    if (this.#state === "body") this.#client.pushBody(chunk);
  }

  endBody(trailers?: HeaderView): void {
    if (this.#state !== "body") return;
    this.#state = "complete";
    this.#transport.resume();
    // First, so that a request which the reader sends next finds the connection free.
    if (this.#isSent) this.#release();
    this.#client.endBody(trailers);
  }

  get #isReaderBehind(): boolean {
    return this.#client.queuedBodyBytes >= Budget.watermarkOf(this.#connection.ledger);
  }

  get #isHeadDue(): boolean {
    return this.#state === "silent" || this.#state === "head";
  }

  /** Returns whether a whole head was there. */
  #readHead(): boolean {
    const client = this.#client;
    this.#state = "head";
    this.#parser ??= new ResponseHeadParser();
    const head = this.#parser.parse(this.#transport.reader, client.head, this.#connection.limits);
    if (head === undefined) return false;
    this.#parser = undefined;
    if (head.switches) {
      this.#state = "over";
      this.#connection.park();
      client.onSwitch(head.status, head.headers, this.#transport);
    } else if (head.status < 200) {
      client.onInformational(head.status, head.headers);
    } else {
      this.#state = "body";
      this.#response = head;
      this.#decoder = decoderFor(head.bodyLength, this.#connection.limits);
      client.onResponse(head.status, head.headers, head.isHttp10 ? "1.0" : "1.1");
    }
    return true;
  }

  #writeContent(chunk: Uint8Array): void {
    const { writer } = this.#transport;
    if (this.#client.head.contentLength === -1) writeChunk(writer, chunk, chunk.length);
    else writer.write(chunk);
  }

  /** Both messages are complete. Bytes that are left over in either direction put the connection in doubt. */
  #release(): void {
    const { keepAlive, headers, status } = this.#response as Http1ResponseHead;
    const { reader, bufferedBytes } = this.#transport;
    const isClean = reader.available === 0 && bufferedBytes === 0;
    this.#state = "over";
    if (keepAlive && isClean && allowsReuse(this.#client.head)) this.#connection.release(headers);
    else this.#connection.close(bufferedBytes > 0 && status < 300);
  }

  #fail(fault: ExchangeFault, cause: Error | undefined): void {
    if (this.#state === "over") return;
    this.#state = "over";
    this.#connection.close();
    this.#client.onFault(fault, cause);
  }
}
