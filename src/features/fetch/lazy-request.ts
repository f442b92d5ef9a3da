import type { RequestBody } from "../../index.js";
import type { Incoming } from "./incoming.js";
import { copyHeaders, NativeRequest, NativeResponse, standIn } from "./native.js";
import { HAS_PRIVATE_STATE, isShellUsed, RequestShell, shellHeadersOf } from "./request-shell.js";

const utf8 = new TextDecoder();

/** A `Request` that makes Node's own only for what it cannot do itself, such as `body` and `clone()`. */
export class LazyRequest extends RequestShell {
  readonly #incoming: Incoming;
  #headers: Headers | undefined;
  #native: Request | undefined;
  #isRead = false;

  constructor(incoming: Incoming) {
    super(incoming);
    this.#incoming = incoming;
    if (HAS_PRIVATE_STATE) this.#headers = incoming.headers(shellHeadersOf(this));
  }

  /** Node's own form of `request`, in the state that this has now. */
  static nativeOf(request: LazyRequest): Request {
    if (request.#native === undefined) {
      request.#native = request.#incoming.toNative(request.#headers);
      // This marks the body as used.
      if (request.#isRead || isShellUsed(request)) request.#native.body?.cancel();
    } else if (request.#headers !== undefined) {
      copyHeaders(request.#headers, request.#native.headers);
    }
    return request.#native;
  }

  get method(): string {
    return this.#incoming.req.method;
  }

  get url(): string {
    return this.#incoming.url;
  }

  get headers(): Headers {
    this.#headers ??= this.#incoming.headers();
    return this.#headers;
  }

  get signal(): AbortSignal {
    return this.#incoming.signal;
  }

  get bodyUsed(): boolean {
    return (this.#native?.bodyUsed ?? this.#isRead) || isShellUsed(this);
  }

  async text(): Promise<string> {
    return utf8.decode(await this.#read());
  }

  async json(): Promise<unknown> {
    try {
      return JSON.parse(utf8.decode(await this.#read()));
    } catch (error) {
      throw this.#incoming.req.body.claim(error);
    }
  }

  /** A copy, since what was read shares its memory with other requests. */
  async bytes(): Promise<Uint8Array> {
    return new Uint8Array(await this.#read());
  }

  async arrayBuffer(): Promise<ArrayBufferLike> {
    return (await this.bytes()).buffer;
  }

  async blob(): Promise<Blob> {
    return (await this.#readWithType()).blob();
  }

  async formData(): Promise<FormData> {
    try {
      return await (await this.#readWithType()).formData();
    } catch (error) {
      throw this.#incoming.req.body.claim(error);
    }
  }

  clone(): Request {
    return cloneOf(LazyRequest.nativeOf(this), this.#incoming.req.body);
  }

  #read(): Promise<Uint8Array> {
    const incoming = this.#incoming;
    if (this.#native === undefined && !this.bodyUsed && incoming.hasBody) {
      this.#isRead = true;
      return incoming.bytes();
    }
    incoming.isBuffered = true;
    return LazyRequest.nativeOf(this)
      .arrayBuffer()
      .then((buffer) => new Uint8Array(buffer));
  }

  async #readWithType(): Promise<Response> {
    return new NativeResponse(await this.#read(), { headers: this.headers });
  }
}

/** A clone is Node's own, but what its parsers refuse has still come from the client. */
function cloneOf(request: Request, body: RequestBody): Request {
  const { clone, json, formData } = NativeRequest.prototype;
  const copy = clone.call(request);
  const claimed = (parse: () => Promise<unknown>) => () =>
    parse.call(copy).catch((error) => Promise.reject(body.claim(error)));
  return Object.assign(copy, {
    json: claimed(json),
    formData: claimed(formData),
    clone: () => cloneOf(copy, body),
  });
}

standIn(LazyRequest.prototype, new NativeRequest("http://localhost"), LazyRequest.nativeOf);
