import { Readable } from "node:stream";
import { type Fields, fieldsOf, hasField } from "./fields.js";
import { copyHeaders, NativeResponse, standIn } from "./native.js";

/** A body that is all there. */
export type Content = string | Uint8Array;

const TEXT_TYPE = "text/plain;charset=UTF-8";
const STATUSES_WITHOUT_BODY = [204, 205, 304];

/** Middleware changes a response with `new Response(old.body, old)`. This finds the content again. */
const contentByStream = new WeakMap<ReadableStream, Content>();

/** A `Response` with a whole body or none, which makes Node's own only if the application reads that body. */
export class LazyResponse {
  readonly #content: Content | null;
  readonly #status: number;
  readonly #fields: Fields;
  #headers: Headers | undefined;
  #native: Response | undefined;

  private constructor(content: Content | null, status: number, fields: Fields) {
    this.#content = content;
    this.#status = status;
    this.#fields = fields;
  }

  /** `undefined` for arguments that are left to Node, to convert or to refuse. */
  static of(body: unknown, init: ResponseInit | undefined, textType = TEXT_TYPE): LazyResponse | undefined {
    if (init !== undefined && (typeof init !== "object" || init === null || init.statusText))
      return undefined;
    const status = init?.status === undefined ? 200 : init.status;
    if (!Number.isInteger(status) || status < 200 || status > 599) return undefined;
    const content = contentOf(body);
    if (content === undefined || (content !== null && STATUSES_WITHOUT_BODY.includes(status)))
      return undefined;
    const fields = fieldsOf(init?.headers);
    if (typeof content === "string" && !hasField(fields, "content-type"))
      fields.push(["content-type", textType]);
    return new LazyResponse(content, status, fields);
  }

  /** Node's own form of `response`, in the state that this has now. */
  static nativeOf(response: LazyResponse): Response {
    const content = response.#content;
    if (response.#native === undefined) {
      response.#native = new NativeResponse(content, { status: response.#status, headers: response.#fields });
      if (content !== null) contentByStream.set(response.#native.body as ReadableStream, content);
    }
    if (response.#headers !== undefined) copyHeaders(response.#headers, response.#native.headers);
    return response.#native;
  }

  /** The headers of any response, without making a `Headers` for them. */
  static fieldsOf(response: Response): Iterable<[name: string, value: string]> {
    return #fields in response ? (response.#headers ?? response.#fields) : response.headers;
  }

  /** The body of any response, without a stream if it is all there. */
  static bodyOf(response: Response): Content | ReadableStream | null {
    if (#native in response && response.#native === undefined) return response.#content;
    const { body } = response;
    if (body === null || body.locked || Readable.isDisturbed(body as never)) return body;
    return contentByStream.get(body) ?? body;
  }

  get status(): number {
    return this.#status;
  }

  get statusText(): string {
    return "";
  }

  get ok(): boolean {
    return this.#status < 300;
  }

  get url(): string {
    return "";
  }

  get headers(): Headers {
    this.#headers ??= new Headers(this.#fields);
    return this.#headers;
  }

  get body(): ReadableStream | null {
    return this.#content === null ? null : (this.#native ?? LazyResponse.nativeOf(this)).body;
  }

  get bodyUsed(): boolean {
    return this.#native?.bodyUsed ?? false;
  }
}

function contentOf(body: unknown): Content | null | undefined {
  if (body === undefined || body === null) return null;
  if (typeof body === "string") return body;
  // A Response takes a copy, so its maker may use the array again.
  return body instanceof Uint8Array ? new Uint8Array(body) : undefined;
}

standIn(LazyResponse.prototype, new NativeResponse(), LazyResponse.nativeOf);
