import type { Buffer } from "node:buffer";
import { HttpError, MartletError, type ServerRequest } from "../../index.js";
import { quote } from "../../spi.js";
import { NativeRequest } from "./native.js";
import { urlOf } from "./url.js";

const USUAL_METHODS = new Set(["GET", "POST", "PUT", "DELETE", "HEAD", "OPTIONS"]);
/** A Request refuses the last three, and would turn another spelling of the others into a different method. */
const RESERVED_METHOD = /^(?:GET|POST|PUT|DELETE|HEAD|OPTIONS|CONNECT|TRACE|TRACK)$/i;

/** A request of ours, as the parts of a `Request`. */
export class Incoming {
  readonly req: ServerRequest;
  readonly url: string;
  /** Why reading the body failed, if it was the client's fault. */
  refusal: HttpError | undefined = undefined;
  /** Set when all of the stream is about to be held in memory, which puts it under the limit for that. */
  isBuffered = false;
  #signal: AbortSignal | undefined;

  constructor(req: ServerRequest) {
    if (!USUAL_METHODS.has(req.method) && RESERVED_METHOD.test(req.method)) {
      const message = `The method ${quote(req.method)} is not supported here`;
      throw new HttpError(501, message, { code: "ERR_UNSUPPORTED_METHOD" });
    }
    this.req = req;
    this.url = urlOf(req);
  }

  get hasBody(): boolean {
    return this.req.method !== "GET" && this.req.method !== "HEAD";
  }

  /** As `req.signal`, but code that is written for fetch tells an abort from a failure by the reason's name. */
  get signal(): AbortSignal {
    if (this.#signal !== undefined) return this.#signal;
    const { signal } = this.req;
    const controller = new AbortController();
    const abort = (): void => controller.abort(asAbortError(signal.reason));
    if (signal.aborted) abort();
    else signal.addEventListener("abort", abort);
    this.#signal = controller.signal;
    return this.#signal;
  }

  /** As HTTP/1.1 would have them: with `Host`, and with the cookies in one field. */
  headers(headers: Headers = new Headers()): Headers {
    const { headers: given, authority } = this.req;
    for (const [name, value] of given) headers.append(name, value);
    const cookie = given.get("cookie");
    if (cookie !== undefined) headers.set("cookie", cookie);
    if (authority !== "" && authority !== given.first("host")) headers.set("host", authority);
    return headers;
  }

  async bytes(): Promise<Buffer> {
    try {
      return await this.req.body.bytes();
    } catch (error) {
      return this.#fail(error);
    }
  }

  toNative(headers = this.headers()): Request {
    return new NativeRequest(this.url, { ...this.init(), headers, signal: this.signal });
  }

  /** The method and the body. */
  init(): RequestInit {
    return { method: this.req.method, body: this.hasBody ? this.#stream() : null, duplex: "half" };
  }

  #stream(): ReadableStream<Uint8Array> {
    let chunks: AsyncIterator<Uint8Array> | undefined;
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      if (chunks === undefined && this.isBuffered) await this.bytes();
      chunks ??= this.req.body[Symbol.asyncIterator]();
      const { done, value } = await chunks.next().catch((error) => this.#fail(error));
      if (done) controller.close();
      else controller.enqueue(value);
    };
    // Not awaited, since the iterator returns only after a chunk that it may be waiting for.
    const cancel = (): void => void chunks?.return?.();
    // Nothing is read ahead, so a client that expects 100 Continue gets it only if the body is wanted.
    return new ReadableStream({ pull, cancel }, { highWaterMark: 0 });
  }

  #fail(error: unknown): never {
    if (error instanceof HttpError) this.refusal = error;
    throw error;
  }
}

/** A reason that the program gave stays as it is. */
function asAbortError(reason: unknown): unknown {
  if (!(reason instanceof MartletError)) return reason;
  return Object.assign(new DOMException(reason.message, "AbortError"), { cause: reason });
}
