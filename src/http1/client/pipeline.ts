import type { ClientExchange, ExchangeFault } from "../../http/client-exchange.js";
import { HttpError } from "../../http/http-error.js";
import { Refusals } from "../../spi/refusals.js";
import type { Limits } from "../../transport/limits.js";
import type { ServerConnection, Transport } from "../../transport/transport.js";
import { type BodyDecoder, type BodySink, UNTIL_CLOSE_DECODER } from "../body-decoder.js";
import { decoderFor, ResponseHeadParser } from "./response-head.js";

/**
 * The client's end of an HTTP/1.1 connection that sends whole requests without waiting for the responses,
 * which come in the same order (RFC 9112 §9.3.2). Reading never pauses.
 */
export class Http1Pipeline implements ServerConnection, BodySink {
  /** `"closing"` once either side has announced the last message. */
  state: "open" | "closing" | "closed" = "open";
  readonly #transport: Transport;
  readonly #limits: Limits;
  readonly #unanswered: ClientExchange[] = [];
  /** How many responses this read may hold. A request that is sent during it cannot have one yet. */
  #due = 0;
  #parser: ResponseHeadParser | undefined;
  #decoder: BodyDecoder | undefined;
  #isLastResponse = false;

  constructor(transport: Transport, limits: Limits) {
    this.#transport = transport;
    this.#limits = limits;
  }

  /** Sends the pieces of a whole request, while the state is `"open"`. `isLast` says that it asks for a close. */
  send(client: ClientExchange, pieces: readonly (Uint8Array | string)[], isLast: boolean): void {
    this.#unanswered.push(client);
    for (const piece of pieces) this.#transport.write(piece);
    if (isLast) this.state = "closing";
  }

  onData(): void {
    const { reader } = this.#transport;
    this.#due = this.#unanswered.length;
    try {
      while (reader.available > 0 && this.state !== "closed") {
        if (this.#due === 0) throw Refusals.badRequest("It answers no request");
        if (this.#decoder === undefined && !this.#readHead()) return;
        this.#decoder?.decode(reader, this);
        if (this.#decoder !== undefined) return;
      }
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      this.#close("malformed", error);
    }
  }

  /** Without this method, a server that answers before it reads on would never be read from. */
  onDrain(): void {}

  onEnd(): void {
    if (this.#decoder === UNTIL_CLOSE_DECODER) this.endBody();
    this.#close("lost", undefined);
  }

  onClose(error?: Error): void {
    this.#close("lost", error);
  }

  pushBody(chunk: Uint8Array): void {
    this.#unanswered[0]?.pushBody(chunk);
  }

  endBody(): void {
    const client = this.#unanswered.shift();
    this.#due--;
    this.#decoder = undefined;
    // RFC 9112 §9.6: a server does not act on the requests behind its last response.
    const isOver = this.#isLastResponse || (this.state === "closing" && this.#unanswered.length === 0);
    if (isOver) this.#close("displaced", undefined);
    client?.endBody();
  }

  /** Returns whether a whole head was there. */
  #readHead(): boolean {
    const client = this.#unanswered[0];
    this.#parser ??= new ResponseHeadParser();
    const head = this.#parser.parse(this.#transport.reader, client.head, this.#limits);
    if (head === undefined) return false;
    this.#parser = undefined;
    if (head.status < 200) return true;
    this.#isLastResponse = !head.keepAlive;
    if (this.#isLastResponse) this.state = "closing";
    this.#decoder = decoderFor(head.bodyLength, this.#limits);
    client.onResponse(head.status, head.headers, head.isHttp10 ? "1.0" : "1.1");
    return true;
  }

  #close(fault: ExchangeFault, cause: Error | undefined): void {
    if (this.state === "closed") return;
    this.state = "closed";
    this.#transport.destroy();
    for (const client of this.#unanswered.splice(0)) client.onFault(fault, cause);
  }
}
