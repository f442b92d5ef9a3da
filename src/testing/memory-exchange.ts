import { Buffer } from "node:buffer";
import { MartletError, toError } from "../errors/martlet-error.js";
import { clientGone, Exchange, type ExchangeConnection } from "../http/exchange.js";
import { bodyTooLarge } from "../http/request/refusals.js";
import type { RequestHead } from "../http/request/request.js";
import type { ResponseHead } from "../http/response/head.js";
import { forbidsContent, reasonPhrase } from "../http/response/status.js";

/** How far either side runs ahead of the one that reads. */
const WINDOW_BYTES = 64 * 1024;

/** A fetch `Response`, with the trailers that fetch leaves out. */
export interface TestResponse extends Response {
  /** Empty until the body has been read to its end. */
  readonly trailers: Headers;
}

function appendAll(headers: Headers, fields: readonly string[]): Headers {
  for (let i = 0; i < fields.length; i += 2) headers.append(fields[i], fields[i + 1]);
  return headers;
}

/** An exchange whose client is a pair of web streams. */
export class MemoryExchange extends Exchange {
  /** Resolves with the head of the response. */
  readonly answer: Promise<TestResponse>;
  readonly #upload: ReadableStream<Uint8Array> | null;
  readonly #trailers = new Headers();
  #resolve!: (response: TestResponse) => void;
  #reject!: (reason: unknown) => void;
  #download: ReadableStreamDefaultController<Uint8Array> | undefined;
  #onConsumed: (() => void) | undefined;

  constructor(connection: ExchangeConnection, head: RequestHead, upload: ReadableStream<Uint8Array> | null) {
    super(connection, head, upload !== null);
    this.#upload = upload;
    this.answer = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  /** The client goes away, and sees `reason` itself. */
  leave(reason: unknown): void {
    if (this.isFinished) return;
    this.cancel(clientGone());
    this.writeAbort(reason);
  }

  writeInformational(): void {}

  writeHead(head: ResponseHead, isLast: boolean): void {
    const { status } = head;
    const headers = appendAll(new Headers(), head.fields);
    for (const name of ["content-type", "content-length"]) {
      for (const value of head.all(name)) headers.set(name, value);
    }
    const body = isLast || forbidsContent(status) ? null : this.#openDownload();
    const response = new Response(body, { status, statusText: reasonPhrase(status), headers });
    this.#resolve(Object.assign(response, { trailers: this.#trailers }));
  }

  writeBody(chunk: Uint8Array | string): boolean {
    this.#download?.enqueue(Buffer.from(chunk));
    return (this.#download?.desiredSize ?? 1) > 0;
  }

  protected writeEnd(chunk: Uint8Array | string, length: number, trailers: readonly string[]): void {
    if (length > 0) this.writeBody(chunk);
    appendAll(this.#trailers, trailers);
    this.#download?.close();
  }

  protected writeAbort(reason: unknown): void {
    this.#reject(reason);
    this.#download?.error(reason);
  }

  offersUpgrade(): boolean {
    return false;
  }

  switchProtocols(): void {
    throw new MartletError("ERR_NO_UPGRADE", "A request without a connection cannot switch protocols");
  }

  onBodyDemand(): void {
    this.#pump().catch((error) => {
      this.leave(error);
      this.failBody(clientGone(toError(error)));
    });
  }

  onBodyConsumed(): void {
    this.#onConsumed?.();
  }

  #openDownload(): ReadableStream<Uint8Array> {
    return new ReadableStream<Uint8Array>(
      {
        start: (controller) => {
          this.#download = controller;
        },
        // In the next turn, as on a socket: an endless response would otherwise starve all timers.
        pull: () => void setImmediate(() => this.drain()),
        cancel: () => this.cancel(clientGone()),
      },
      { highWaterMark: WINDOW_BYTES, size: (chunk) => chunk.length },
    );
  }

  async #pump(): Promise<void> {
    if (this.#upload === null || this.#upload.locked) return;
    const { limits } = this.connection;
    let total = 0;
    for await (const chunk of this.#upload) {
      total += chunk.length;
      if (total > limits.maxBodyBytes) this.failBody(bodyTooLarge(limits));
      if (!this.isBodyPending) return;
      if (chunk.length > 0) this.pushBody(Buffer.from(chunk));
      while (this.queuedBodyBytes > WINDOW_BYTES) {
        await new Promise<void>((resolve) => {
          this.#onConsumed = resolve;
        });
      }
    }
    if (this.isBodyPending) this.endBody();
  }
}
