import { AsyncResource } from "node:async_hooks";
import { Blob, Buffer } from "node:buffer";
import { bytesOf } from "../../buffers/bytes.js";
import { invalidArgument, toError } from "../../errors/martlet-error.js";
import type { BodyFlow, BodyReceiver } from "../../http/body/body-queue.js";
import type { Codec } from "../../http/body/codec.js";
import { RequestBody } from "../../http/body/request-body.js";
import type { HeaderView } from "../../http/fields/header-view.js";
import { fieldValue } from "../../http/response/fields.js";
import { TEXT_TYPE } from "../../http/response/head.js";
import { type OpenSource, openSource, type ResponseSource } from "../../http/response/stream.js";
import type { RequestFields } from "./request-fields.js";

/** A body that comes piece by piece. A server's `req.body` is one, and so is a response's body. */
export interface StreamSource {
  /** The flow starts paused. */
  receive(receiver: BodyReceiver): BodyFlow;
  readonly trailers?: HeaderView;
  /** Frees a source that was never read. */
  discard?(): void;
}

/** What a program has given as a body, as bytes or a stream. Adds the `fields` that follow from its kind. */
export function toSource(
  body: unknown,
  codec: Codec<unknown, never> | undefined,
  fields: RequestFields,
): Uint8Array | StreamSource | undefined {
  const typed = <T>(type: string, source: T): T => {
    if (type !== "") fields.setDefault("content-type", fieldValue("content-type", type));
    return source;
  };
  if (body === undefined) return undefined;
  if (codec?.encode !== undefined) {
    return typed(
      codec.contentType?.(body as never) ?? codec.mediaTypes[0],
      bytesOf(codec.encode(body as never)),
    );
  }
  if (body === null) return undefined;
  if (body instanceof RequestBody) return body;
  if (typeof body === "string") return typed(TEXT_TYPE, Buffer.from(body));
  if (ArrayBuffer.isView(body)) return new Uint8Array(body.buffer, body.byteOffset, body.byteLength);
  if (body instanceof ArrayBuffer) return new Uint8Array(body);
  if (body instanceof URLSearchParams)
    return typed("application/x-www-form-urlencoded", Buffer.from(String(body)));
  if (body instanceof Blob) {
    if (fields.contentLength === -1) fields.contentLength = body.size;
    return typed(body.type, new IterableSource(body.stream()));
  }
  // By its tag, since the first use of the global loads all of Node's fetch.
  if ((body as FormData)[Symbol.toStringTag as never] === "FormData") {
    const encoded = new Response(body as FormData);
    return typed(
      encoded.headers.get("content-type") ?? "",
      new IterableSource(encoded.body as ReadableStream),
    );
  }
  if (typeof body === "object" && (Symbol.asyncIterator in body || Symbol.iterator in body)) {
    return new IterableSource(body as ResponseSource<unknown>);
  }
  throw invalidArgument("A body must be a string, bytes or a stream; to send a value, add codec: json()");
}

/** Reads an iterable, a Node stream or a web stream, one item ahead of its receiver at most. */
export class IterableSource implements StreamSource, BodyFlow {
  readonly #items: OpenSource;
  /** The source is the program's code. It must see the stores of its own request, whichever one frees a connection. */
  readonly #context = new AsyncResource("MartletUpload");
  #receiver!: BodyReceiver;
  #state: "paused" | "flowing" | "closed" = "paused";
  #isPulling = false;

  constructor(source: ResponseSource<unknown>) {
    this.#items = openSource(source);
  }

  receive(receiver: BodyReceiver): BodyFlow {
    this.#receiver = receiver;
    return this;
  }

  pause(): void {
    if (this.#state === "flowing") this.#state = "paused";
  }

  resume(): void {
    if (this.#state === "paused") this.#state = "flowing";
    if (!this.#isPulling) void this.#context.runInAsyncScope(this.#pull, this);
  }

  cancel(): void {
    if (this.#state === "closed") return;
    this.#state = "closed";
    // The request has its outcome already, and a source that fails as it is closed has nothing to add.
    this.#context.runInAsyncScope(() => Promise.resolve().then(() => this.#items.close())).catch(() => {});
  }

  discard(): void {
    this.cancel();
  }

  async #pull(): Promise<void> {
    this.#isPulling = true;
    try {
      // The program's code must not run inside a connection's own call.
      await undefined;
      while (this.#state === "flowing") this.#pass(await this.#items.next());
    } catch (error) {
      if (this.#state !== "closed") this.#receiver.onError(toError(error));
    }
    this.#isPulling = false;
  }

  #pass({ done, value }: IteratorResult<unknown>): void {
    if (this.#state === "closed") return;
    if (done) {
      this.#state = "closed";
      this.#receiver.onEnd();
    } else if (typeof value === "string" || value instanceof Uint8Array) {
      this.#receiver.onData(bytesOf(value));
    } else {
      throw invalidArgument("A streamed body must give strings or bytes; to send a value, add codec: json()");
    }
  }
}
