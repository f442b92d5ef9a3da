import type { Buffer } from "node:buffer";
import type { Duplex } from "node:stream";
import { asBuffer } from "../../buffers/bytes.js";
import { DataReader } from "../../buffers/data-reader.js";
import { surviveIfUncaught } from "../../diagnostics/hook.js";
import { invalidArgument, type MartletError, toError } from "../../errors/martlet-error.js";
import { PARSED_WEIGHT } from "../../transport/ledger/account.js";
import type { Limits } from "../../transport/limits.js";
import type { HeaderView } from "../fields/header-view.js";
import type { MediaType } from "../fields/media-type.js";
import { HttpError, overLimit, overRouteLimit } from "../http-error.js";
import { BODY_QUEUE, SCOPE } from "../internal-keys.js";
import type { RequestScope } from "../request/scope.js";
import type { Parameters } from "../url/parameters.js";
import { chunksOf } from "./body-chunks.js";
import { type BodyFlow, BodyQueue, type BodyReceiver } from "./body-queue.js";
import { decodeText, detectEncoding } from "./charset.js";
import type { Codec, StreamDecoder } from "./codec.js";
import { chooseReader, codecsFor, unsupportedType } from "./codec-choice.js";
import { form } from "./form.js";
import { decodeJson } from "./json.js";
import { FilteredRequestBody } from "./request-filter.js";

/** @internal What a body needs of its message. An `Exchange` has it, and a client's response brings its own. */
export interface BodyOwner {
  readonly connection: { readonly limits: Limits };
  readonly request: { readonly headers: HeaderView };
  readonly [BODY_QUEUE]: BodyQueue;
  readonly [SCOPE]?: RequestScope;
}

/**
 * A request's body, and an async iterable of its chunks. The methods that read it whole may be called
 * any number of times, and fail with 413 past `limits.maxBufferedBodyBytes`. A stream can be read once.
 */
export class RequestBody implements AsyncIterable<Uint8Array> {
  readonly #exchange: BodyOwner;
  readonly #limits: Limits;
  #queue: BodyQueue;
  #whole: Buffer | undefined;
  /** Set by `bodyLimit`, and then in place of `limits.maxBufferedBodyBytes`. */
  #routeLimit: number | undefined;
  /** The first read of the whole body, if that had to wait for it. */
  #firstRead: Promise<unknown> | undefined;

  /** @internal */
  constructor(exchange: BodyOwner) {
    this.#exchange = exchange;
    this.#limits = exchange.connection.limits;
    this.#queue = exchange[BODY_QUEUE];
  }

  /** The trailer fields. Empty until the body has been read to its end. */
  get trailers(): HeaderView {
    return this.#queue.trailers;
  }

  /** The whole body. */
  bytes(): Promise<Buffer> {
    return this.#readWhole(identity);
  }

  /**
   * The whole body in the charset that its byte-order mark or `Content-Type` names. Default: UTF-8.
   *
   * An unknown charset is a 415, and bytes that are not in it are a 400.
   */
  text(): Promise<string> {
    return this.#readWhole((bytes) =>
      decodeText(bytes, detectEncoding(bytes, this.#headers.contentType?.charset)),
    );
  }

  /** The whole body as JSON, whatever type it declares. `as(json())` insists on the type. */
  json<T = unknown>(): Promise<T> {
    return this.#readWhole((bytes) => decodeJson(bytes, this.#headers.contentType) as T);
  }

  /**
   * The fields of an `application/x-www-form-urlencoded` body. Another type is a 415.
   *
   * More than 100,000 fields are a 413.
   */
  form(): Promise<Parameters> {
    return this.as(form());
  }

  /** The whole body, decoded by `codec`. A declared type that it does not read is a 415. */
  as<T>(codec: Codec<T, never>): Promise<T> {
    return this.#readValue(() => codec);
  }

  /**
   * The body's items as they arrive, decoded by `codec`. A declared type that it does not read is a 415.
   *
   * One item, with its framing, may have `limits.maxBufferedBodyBytes`.
   */
  asStream<T>(codec: Codec<T, never>): AsyncGenerator<T, void, undefined> {
    return this.#readItems(() => codec);
  }

  /** The whole body, decoded by the router's codec for its `Content-Type`. Without one for it, a 415. */
  value<T = unknown>(): Promise<T> {
    return this.#readValue(() =>
      chooseReader(codecsFor(this.#exchange), "value", this.#headers),
    ) as Promise<T>;
  }

  /** The body's items as they arrive, decoded by the router's codec for its `Content-Type`, or a 415. */
  values<T = unknown>(): AsyncGenerator<T, void, undefined> {
    return this.#readItems(
      () => chooseReader(codecsFor(this.#exchange), "stream", this.#headers) as Codec<T, never>,
    );
  }

  /**
   * Reads by callbacks, which cost no promise for each chunk. The flow starts paused; on `resume`, what
   * has arrived already is delivered at once.
   */
  receive(receiver: BodyReceiver): BodyFlow {
    this.#queue.attach(receiver);
    this.#queue.pause();
    return this.#queue;
  }

  /**
   * For code that gathers the body itself: says that it now holds `bytes` of it, out of `totalBytes` if that is
   * known, and that each counts `weight` times. They are charged to `capacity.maxBufferedBytes` until the next
   * call or the end of the request. False means that there is no room yet, and that no further chunk is
   * delivered until there is. A `BodyReceiver` then gets `onTurn`.
   */
  hold(bytes: number, totalBytes?: number, weight = 1): boolean {
    if (
      !(
        bytes >= 0 &&
        (totalBytes ?? 0) >= 0 &&
        weight >= 1 &&
        Number.isSafeInteger(bytes + (totalBytes ?? 0) + weight)
      )
    ) {
      throw invalidArgument("body.hold() takes whole numbers of bytes, and a weight of at least 1");
    }
    return this.#queue.hold(bytes, totalBytes, weight);
  }

  /** The chunks as they arrive. While the loop is busy, the peer is slowed down. */
  [Symbol.asyncIterator](): AsyncIterator<Uint8Array> {
    if (this.#whole !== undefined) return replay(this.#whole);
    return chunksOf(this.#queue, (error) => this.claim(error));
  }

  /**
   * For code that parses the body itself: marks `error` as a failure to read it, and returns it. If nobody
   * catches it, it then counts as thrown by the handler and does not end the process.
   */
  claim<E>(error: E): E {
    surviveIfUncaught(error, () => this.#exchange[SCOPE]?.supervisor?.failUnlessAnswered(toError(error)));
    return error;
  }

  /** @internal */
  passThrough(open: () => Duplex): void {
    const input = this.#whole === undefined ? this.#queue : queueOf(this.#whole, this.trailers);
    this.#queue = new FilteredRequestBody(
      input,
      open,
      this.#limits.maxBodyBytes,
      this.#exchange[SCOPE],
    ).output;
    if (this.#routeLimit !== undefined) this.#queue.maxBytes = this.#routeLimit;
    this.#whole = undefined;
    this.#firstRead = undefined;
  }

  /** @internal Throws a 413 if the body is known to be larger. Otherwise the read that finds it so fails. */
  limitTo(maxBytes: number): void {
    const max = Math.min(maxBytes, this.#routeLimit ?? maxBytes);
    this.#routeLimit = max;
    this.#queue.maxBytes = max;
    if ((this.#whole?.length ?? this.#headers.contentLength ?? 0) > max) throw overRouteLimit(max);
  }

  get #maxBufferedBytes(): number {
    return this.#routeLimit ?? this.#limits.maxBufferedBodyBytes;
  }

  get #headers(): HeaderView {
    return this.#exchange.request.headers;
  }

  #readValue<T>(chooseCodec: () => Codec<T, never>): Promise<T> {
    try {
      const codec = chooseCodec();
      const decode = codec?.decode;
      if (decode === undefined) throw cannotDecode("one value", "asStream");
      const type = this.#typeAmong(codec.mediaTypes);
      return this.#readWhole((bytes) => decode.call(codec, bytes, type));
    } catch (error) {
      return this.#reject(error);
    }
  }

  async *#readItems<T>(chooseCodec: () => Codec<T, never>): AsyncGenerator<T, void, undefined> {
    try {
      const codec = chooseCodec();
      if (codec?.decodeStream === undefined) throw cannotDecode("a stream", "as");
      const decode = this.#bounded(codec.decodeStream(this.#typeAmong(codec.mediaTypes)));
      const reader = new DataReader();
      for await (const chunk of this) {
        reader.append(chunk);
        for (let item = decode(reader, false); item !== undefined; item = decode(reader, false)) yield item;
        this.#queue.hold(reader.available, undefined, PARSED_WEIGHT);
      }
      for (let item = decode(reader, true); item !== undefined; item = decode(reader, true)) yield item;
      if (reader.available > 0) {
        throw new HttpError(400, "The request body ends inside an item", { code: "ERR_INVALID_BODY" });
      }
    } catch (error) {
      throw this.claim(error);
    }
  }

  /** An item counts whether it is still gathering or came in one chunk, which is the client's choice. */
  #bounded<T>(decode: StreamDecoder<T>): StreamDecoder<T> {
    const max = this.#maxBufferedBytes;
    return (reader, ended) => {
      const before = reader.available;
      const item = decode(reader, ended);
      const length = item === undefined ? reader.available : before - reader.available;
      if (length > max) throw this.#tooLarge("An item of the request body");
      return item;
    };
  }

  /** `convert` runs before the promise settles, which saves the second promise of an async method. */
  #readWhole<T>(convert: (bytes: Buffer) => T): Promise<T> {
    if (this.#whole === undefined && this.#queue.queuedBytes <= this.#maxBufferedBytes) {
      const chunk = this.#queue.takeIfWhole(weightOf(convert));
      if (chunk !== undefined) this.#whole = asBuffer(chunk);
    }
    try {
      return this.#whole === undefined ? this.#collect(convert) : Promise.resolve(convert(this.#whole));
    } catch (error) {
      return this.#reject(error);
    }
  }

  #collect<T>(convert: (bytes: Buffer) => T): Promise<T> {
    if (this.#firstRead !== undefined) return this.#readAfter(this.#firstRead, convert);
    const max = this.#maxBufferedBytes;
    // Refused before the receiver attaches, so that no 100 Continue invites the body.
    if ((this.#headers.contentLength ?? 0) > max) throw this.#tooLarge("The request body");
    const reader = new DataReader();
    const queue = this.#queue;
    const weight = weightOf(convert);
    // A filter may change the length.
    const declared = queue === this.#exchange[BODY_QUEUE] ? this.#headers.contentLength : undefined;
    const whole = new Promise<T>((resolve, reject) => {
      queue.attach({
        onData: (chunk) => {
          if (reader.available + chunk.length > max) throw this.#tooLarge("The request body");
          reader.append(chunk);
          queue.hold(reader.available, declared, weight);
        },
        onEnd: () => {
          queue.hold(reader.available, reader.available, weight);
          this.#whole = reader.readBytes(reader.available);
          resolve(convert(this.#whole));
        },
        onError: (error) => reject(this.claim(error)),
      });
      queue.resume();
    });
    this.#firstRead = whole;
    return awaitableLater(whole);
  }

  /** Whether two reads overlap depends on how the client cuts its bytes, so it must make no difference. */
  #readAfter<T>(first: Promise<unknown>, convert: (bytes: Buffer) => T): Promise<T> {
    const arrived = first.catch((error) => {
      if (this.#whole === undefined) throw error;
    });
    return awaitableLater(arrived.then(() => this.#readWhole(convert)));
  }

  #reject(error: unknown): Promise<never> {
    return awaitableLater(Promise.reject(this.claim(error)));
  }

  #typeAmong(supported: readonly string[]): MediaType | undefined {
    const declared = this.#headers.get("content-type");
    const type = this.#headers.contentType;
    if (declared === undefined || supported.some((range) => type?.matches(range))) return type;
    throw unsupportedType(declared, supported);
  }

  #tooLarge(what: string): HttpError {
    if (this.#routeLimit !== undefined) return overRouteLimit(this.#routeLimit);
    return overLimit(413, what, this.#maxBufferedBytes, "maxBufferedBodyBytes");
  }
}

/** A handler may start reading, await something else, and only then await the body. */
function awaitableLater<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}

function weightOf(convert: (bytes: Buffer) => unknown): number {
  return convert === identity ? 1 : PARSED_WEIGHT;
}

function identity(bytes: Buffer): Buffer {
  return bytes;
}

/** A body that has been read whole, ready to be read again. */
function queueOf(bytes: Buffer, trailers: HeaderView): BodyQueue {
  const queue = new BodyQueue({ onBodyDemand() {}, onBodyConsumed() {} });
  queue.push(bytes);
  queue.trailers = trailers;
  queue.finish("end");
  return queue;
}

async function* replay(bytes: Buffer): AsyncGenerator<Uint8Array> {
  if (bytes.length > 0) yield bytes;
}

function cannotDecode(what: string, other: string): MartletError {
  const message = `This is not a codec that reads ${what}; pass one such as json() or ndjson(), or use body.${other}()`;
  return invalidArgument(message);
}
