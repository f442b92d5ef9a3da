import { EventEmitter } from "node:events";
import { invalidArgument, MartletError, toError } from "../../errors/martlet-error.js";
import type { Codec } from "../body/codec.js";
import type { Exchange } from "../exchange.js";
import { WAITERS } from "../internal-keys.js";

/** What `res.stream` reads. Node streams and web streams are async iterables. */
export type ResponseSource<T> = AsyncIterable<T> | Iterable<T> | ReadableStream<T>;

type Encoder = Codec<unknown, unknown> & Required<Pick<Codec<unknown, unknown>, "encode">>;

/** The codec that writes this exchange's response. */
export function encoderFor(codec: Codec<unknown, unknown>, { request, response }: Exchange): Encoder {
  if (codec?.negotiate !== undefined && !response.headSent) response.vary("accept");
  const chosen = codec?.negotiate?.(request.headers) ?? codec;
  if (typeof chosen?.encode === "function") return chosen as Encoder;
  throw invalidArgument("This is not a codec that writes; pass one such as json() or ndjson()");
}

export function contentTypeOf(encoder: Encoder, first: unknown): string {
  return encoder.contentType?.(first) ?? encoder.mediaTypes[0];
}

/** A source's items, and the way to stop it even while it is waiting for its next one. */
export interface OpenSource {
  next(): IteratorResult<unknown> | Promise<IteratorResult<unknown>>;
  close(): unknown;
}

export function openSource(source: ResponseSource<unknown>): OpenSource {
  if (typeof source !== "object" || source === null || source instanceof Uint8Array) throw notASource();
  if (isWebStream(source)) {
    const reader = source.getReader();
    return { next: () => reader.read() as Promise<IteratorResult<unknown>>, close: () => reader.cancel() };
  }
  if (!(Symbol.asyncIterator in source || Symbol.iterator in source)) throw notASource();
  const iterator =
    Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
  // The iterator listens only from its first read on, and an error that nobody hears ends the process.
  if (source instanceof EventEmitter) source.on("error", () => {});
  const close = (): unknown => {
    // A Node stream's iterator would stop only after the read that it is waiting for.
    if ("destroy" in source && typeof source.destroy === "function") source.destroy();
    return iterator.return?.();
  };
  return { next: () => iterator.next(), close };
}

function notASource(): MartletError {
  const message =
    "res.stream() takes an iterable or a stream; call a generator function first, or use res.send()";
  return invalidArgument(message);
}

/** Writes the items of `source` as the exchange's response. The source is closed even if `chooseCodec` throws. */
export function streamInto(
  exchange: Exchange,
  source: ResponseSource<unknown>,
  chooseCodec: () => Codec<unknown, unknown> | undefined,
): Promise<void> {
  return new Promise((resolve, reject) => {
    exchange[WAITERS].isStreaming = true;
    // A generator cannot be closed inside an `await`, and must not hold up the handler and its filters.
    // The turn lets a failure that is on its way come first.
    pump(exchange, source, chooseCodec, () => setImmediate(resolve)).then(resolve, reject);
  });
}

/** Calls `onStranded` if the response finishes while the source is waiting for an item. */
async function pump(
  exchange: Exchange,
  source: ResponseSource<unknown>,
  chooseCodec: () => Codec<unknown, unknown> | undefined,
  onStranded: () => void,
): Promise<void> {
  const res = exchange.response;
  const items = openSource(source);
  let isOpen = true;
  let isWaiting = false;
  const close = async (): Promise<void> => {
    if (!isOpen) return;
    isOpen = false;
    try {
      await items.close();
    } catch (error) {
      exchange.connection.logger.debug({ err: error }, "The source of a response failed as it was closed");
    }
  };
  try {
    const codec = chooseCodec();
    const encoder = codec === undefined ? undefined : encoderFor(codec, exchange);
    const framing = encoder?.encodeStream?.();
    const writer = framing ?? encoder;
    const setType = (first: unknown): void => {
      if (encoder === undefined || res.headSent || res.getHeader("content-type") !== undefined) return;
      res.header("content-type", contentTypeOf(encoder, first));
    };
    res.onFinish(() => {
      close();
      if (isWaiting) onStranded();
    });
    if (encoder?.openStream !== undefined) {
      setType(undefined);
      encoder.openStream(res, exchange.request);
    }
    // With no content to send, the source is read only as far as the head depends on it.
    while (!res.closed && (!res.headSent || res.wantsContent)) {
      isWaiting = true;
      const item = await items.next();
      isWaiting = false;
      if (item.done) {
        isOpen = false;
        break;
      }
      setType(item.value);
      const chunk = writer === undefined ? (item.value as Uint8Array | string) : writer.encode(item.value);
      if (!res.write(chunk)) await res.drained();
    }
    setType(undefined);
    // A source that was not read to its end, as for HEAD, has no ending to write.
    res.end(isOpen || res.closed ? "" : framing?.end());
  } catch (error) {
    // A source that fails because it was closed has only done as it was told.
    if (!isOpen && exchange.isCancelled && !(error instanceof MartletError)) return;
    if (res.headSent) res.abort(toError(error));
    throw error;
  } finally {
    await close();
  }
}

/** Asked by reading the member, since a stream that is a Proxy may not answer the `in` operator. */
function isWebStream<T>(source: ResponseSource<T>): source is ReadableStream<T> {
  return typeof (source as Partial<ReadableStream<T>>).getReader === "function";
}
