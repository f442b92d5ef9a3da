import type {
  ClientExchange,
  ExchangeFault,
  OutgoingHead,
  RequestWriter,
} from "../../http/client-exchange.js";
import type { HeaderView } from "../../http/fields/header-view.js";
import { RequestError } from "../agent/request-error.js";
import type { PreparedRequest } from "./prepared-request.js";

/** Gets one response as it arrives. The last call is either `onEnd` or `onError`. No method may throw. */
export interface ResponseListener {
  /** The final head. */
  onHead(status: number, headers: HeaderView): void;
  /** A piece of the body, as it was sent: nothing is decompressed. */
  onData(chunk: Uint8Array): void;
  /** The response is complete. */
  onEnd(): void;
  /** With the code `ERR_CONNECTION_RETIRED`, the request was not acted on, and belongs on a new connection. */
  onError(error: RequestError): void;
}

const LOST = ["ERR_CONNECTION_LOST", "The connection closed before the response was complete", true] as const;
const FAULTS: Record<ExchangeFault, readonly [code: string, message: string, mayBeProcessed: boolean]> = {
  refused: ["ERR_REQUEST_REFUSED", "The server refused the request", false],
  displaced: ["ERR_CONNECTION_RETIRED", "The connection takes no more requests", false],
  oversized: ["ERR_HEAD_TOO_LARGE", "The headers are larger than the server accepts", false],
  stale: LOST,
  lost: LOST,
  malformed: ["ERR_BAD_RESPONSE", "The response is not valid HTTP", true],
};

/** Passes a response on to a listener that takes it as fast as it comes. */
export class BareExchange implements ClientExchange {
  readonly head: OutgoingHead;
  readonly queuedBodyBytes = 0;
  readonly #body: Uint8Array;
  #listener: ResponseListener | undefined;
  #writer: RequestWriter | undefined;

  constructor(request: PreparedRequest, listener: ResponseListener) {
    this.head = request.head;
    this.#body = request.body;
    this.#listener = listener;
  }

  onOpen(writer: RequestWriter): void {
    this.#writer = writer;
    if (this.head.hasBody) writer.end(this.#body, []);
  }

  onDrain(): void {}

  onInformational(): void {}

  onSwitch(): void {}

  onResponse(status: number, headers: HeaderView): void {
    this.#listener?.onHead(status, headers);
  }

  pushBody(chunk: Uint8Array): void {
    this.#listener?.onData(chunk);
    this.#writer?.onBodyConsumed(chunk.length);
  }

  endBody(): void {
    this.#takeListener()?.onEnd();
  }

  onFault(fault: ExchangeFault, cause: Error | undefined): void {
    const [code, message, mayBeProcessed] = FAULTS[fault];
    const text = cause === undefined ? message : `${message}: ${cause.message}`;
    this.#takeListener()?.onError(new RequestError(code, text, mayBeProcessed, cause));
  }

  #takeListener(): ResponseListener | undefined {
    const listener = this.#listener;
    this.#listener = undefined;
    return listener;
  }
}
