import { byteLengthOf } from "../../buffers/bytes.js";
import { invalidArgument, MartletError } from "../../errors/martlet-error.js";
import { logRejection } from "../../logging/logger.js";
import type { Codec } from "../body/codec.js";
import { type BodyShape, chooseWriter, codecsFor } from "../body/codec-choice.js";
import { encodeJson, JSON_TYPE } from "../body/json.js";
import type { Upgrader } from "../connection.js";
import type { Exchange } from "../exchange.js";
import { type CookieOptions, formatSetCookie } from "../fields/set-cookie.js";
import { quote, splitList } from "../fields/syntax.js";
import { ABORT, COMPLETE, SCOPE, WAITERS } from "../internal-keys.js";
import { fieldName, fieldValue, type HeaderValue, toFields } from "./fields.js";
import { type ResponseBodyFilter, runFilters } from "./filter.js";
import { ResponseHead, TEXT_TYPE } from "./head.js";
import { ResponsePipeline } from "./pipeline.js";
import { locationOf, type RedirectStatus } from "./redirect.js";
import { checkReason, forbidsContent } from "./status.js";
import { contentTypeOf, encoderFor, type ResponseSource, streamInto } from "./stream.js";
import { askUpgrader } from "./upgrade.js";

const BYTES_TYPE = "application/octet-stream";
/** Only the final head may say where the response ends (RFC 9110 §8.6, RFC 9112 §6.1). */
const FRAMING_FIELDS = ["content-length", "transfer-encoding", "connection"];
/** A recipient needs these before the content (RFC 9110 §6.5.1). */
const NOT_TRAILERS = new Set([...FRAMING_FIELDS, "content-type", "trailer"]);

/** What filters add to a response, kept apart so that one without them does not pay for it. */
class Hooks {
  headListeners: (() => void)[] | undefined;
  /** Until the head leaves. Then, if one of them has returned a stream, the pipeline takes over. */
  bodyFilters: ResponseBodyFilter[] | undefined;
  pipeline: ResponsePipeline | undefined;
}

/**
 * The response to a request, in any HTTP version. Once the client has gone, writing is harmless and does
 * nothing. Writing after the program itself has ended the response throws.
 */
export class ServerResponse {
  readonly #exchange: Exchange;
  readonly #head = new ResponseHead();
  #headSent = false;
  #ended = false;
  /** For HEAD, 204 and 304, the handler's writes are counted and not sent. */
  #sendsContent = true;
  #bodyBytes = 0;
  #hooks: Hooks | undefined;

  /** @internal */
  constructor(exchange: Exchange) {
    this.#exchange = exchange;
  }

  /** The status that is set. Default: 200. */
  get statusCode(): number {
    return this.#head.status;
  }

  /** Whether it is too late to change the status and the headers. */
  get headSent(): boolean {
    return this.#headSent;
  }

  /** Whether the response is complete or cut short, so that nothing more can be sent. */
  get closed(): boolean {
    return this.#ended || this.#exchange.isCancelled;
  }

  /** How many bytes of content have been sent. */
  get bodyBytes(): number {
    return this.#hooks?.pipeline?.sentBytes ?? (this.#sendsContent ? this.#bodyBytes : 0);
  }

  /** Sets the status, from 200 to 599. */
  status(code: number): this;
  /** Sets the status with a reason phrase of its own, which only HTTP/1.1 carries. It may be up to 999. */
  status(code: number, reason: string): this;
  status(code: number, reason?: string): this {
    if (!(Number.isInteger(code) && code >= 200 && code <= (reason === undefined ? 599 : 999))) {
      throw new MartletError(
        "ERR_INVALID_STATUS",
        `A status must be an integer from 200 to 599, not ${typeof code === "string" ? `the string ${quote(code)}` : String(code)}`,
      );
    }
    if (reason !== undefined) checkReason(reason);
    if (!this.#mayChangeHead()) return this;
    const head = this.#head;
    head.status = code;
    if (reason !== undefined || head.wording !== undefined) head.reword().reason = reason;
    return this;
  }

  /** Sets a header, in place of any earlier value. Throws at CR, LF, NUL and other control characters. */
  header(name: string, value: HeaderValue): this {
    return this.#addHeader(fieldName(name), value, true);
  }

  /** Adds a field line beside those of the same name, as `Set-Cookie` needs. */
  appendHeader(name: string, value: HeaderValue): this {
    return this.#addHeader(fieldName(name), value, false);
  }

  /** Removes a header that was set. */
  removeHeader(name: string): this {
    return this.header(name, []);
  }

  /** The value that a header is set to, with repeats joined by `", "`. */
  getHeader(name: string): string | undefined {
    const values = this.#head.all(name.toLowerCase());
    return values.length === 0 ? undefined : values.join(", ");
  }

  /** All headers that are set, as names alternating with values, like Node's `rawHeaders`. */
  getRawHeaders(): string[] {
    return this.#head.lines();
  }

  /**
   * Replaces all headers by `lines`, which alternates names and values. HTTP/1.1 sends them in this order and
   * case, and adds no `Date`. It still corrects the lines about framing and the connection.
   */
  setRawHeaders(lines: readonly string[]): this {
    if (!Array.isArray(lines)) throw invalidArgument("setRawHeaders() takes an array of names and values");
    if (this.#mayChangeHead()) this.#head.setLines(lines);
    return this;
  }

  /** Adds a request header's name to `Vary`, unless that covers it already. */
  vary(name: string): this {
    const key = fieldName(name);
    const current = this.getHeader("vary");
    if (current === undefined) return this.header("vary", key);
    const isCovered = splitList(current.toLowerCase()).some((each) => each === key || each === "*");
    return isCovered ? this : this.header("vary", `${current}, ${key}`);
  }

  /**
   * Sets a cookie, by default with `Path=/; HttpOnly; SameSite=Lax`. The value may be any text.
   *
   * It is percent-encoded, and `req.cookies` decodes it. A cookie that browsers would drop for its size or
   * its prefix throws.
   */
  cookie(name: string, value: string, options: CookieOptions = {}): this {
    return this.appendHeader("set-cookie", formatSetCookie(name, value, options));
  }

  /** Has the client drop a cookie. Give the `path`, `domain` and `partitioned` that it was set with. */
  clearCookie(name: string, options: CookieOptions = {}): this {
    return this.cookie(name, "", { ...options, maxAgeMs: 0, expires: undefined });
  }

  /**
   * Adds a trailer, at any time before the end. HTTP/1.0 cannot carry trailers, nor can HTTP/1.1 once a
   * head with `Content-Length` has left.
   */
  trailer(name: string, value: string | number): this {
    const key = fieldName(name);
    if (NOT_TRAILERS.has(key)) throw new MartletError("ERR_INVALID_HEADER", `"${key}" cannot be a trailer`);
    const line = fieldValue(key, value);
    if (this.#mayWrite()) this.#head.trailers = [...this.#head.trailers, key, line];
    return this;
  }

  /** Sends 103 Early Hints at once, usually with `link`. HTTP/1.0 clients get none. */
  earlyHints(headers: Readonly<Record<string, HeaderValue>>): this {
    return this.informational(103, headers);
  }

  /** Sends an interim response at once: any 1xx but 101, for which there is `upgrade`. Not to HTTP/1.0. */
  informational(status: number, headers: Readonly<Record<string, HeaderValue>> = {}): this {
    if (!Number.isInteger(status) || status < 100 || status > 199 || status === 101) {
      const message = `An interim status must be 100, or from 102 to 199, not ${String(status)}`;
      throw new MartletError("ERR_INVALID_STATUS", message);
    }
    const fields = toFields(headers);
    const framing = fields.find((name, i) => i % 2 === 0 && FRAMING_FIELDS.includes(name));
    if (framing !== undefined)
      throw new MartletError("ERR_INVALID_HEADER", `"${framing}" cannot be an early hint, or in any 1xx`);
    if (this.#mayChangeHead()) this.#exchange.writeInformational(status, fields);
    return this;
  }

  /** Calls `listener` just before the head leaves, when status and headers can still be changed. */
  onHead(listener: () => void): this {
    this.#hook().headListeners = [listener, ...(this.#hooks?.headListeners ?? [])];
    return this;
  }

  /** Calls `listener` once, when the response is complete, or with an error when it is cut short. */
  onFinish(listener: (error: Error | undefined) => void): this {
    this.#exchange.onFinish(listener);
    return this;
  }

  /**
   * Lets `filter` change the body, also that of an error. Filters that are added later come first, so
   * that the outermost has the last word. `Content-Length` follows what they do.
   */
  filterBody(filter: ResponseBodyFilter): this {
    if (this.#mayChangeHead()) this.#hook().bodyFilters = [filter, ...(this.#hooks?.bodyFilters ?? [])];
    return this;
  }

  /** Sends a whole response. Without a `Content-Type`, a string is plain text and bytes are octets. */
  send(body?: Uint8Array | string): void;
  /** Sends `value` as `codec` encodes it. */
  send<T>(value: T, codec: Codec<unknown, T>): void;
  send(body?: unknown, codec?: Codec<unknown, unknown>): void {
    if (codec !== undefined) {
      const encoder = encoderFor(codec, this.#exchange);
      this.#sendWhole(encoder.encode(body), fieldValue("content-type", contentTypeOf(encoder, body)));
    } else if (body === undefined || body === null) {
      this.end();
    } else {
      this.#sendWhole(body as Uint8Array | string, typeof body === "string" ? TEXT_TYPE : BYTES_TYPE);
    }
  }

  /** Sends `value` as JSON. */
  json(value: unknown): void {
    this.#sendWhole(encodeJson(value), JSON_TYPE);
  }

  /** Sends `value` as encoded by the router's codec that `Accept` wants most. If it wants none, throws a 406. */
  sendValue(value: unknown): void {
    this.send(value, this.#negotiate("value"));
  }

  /** Sends the client on to `location`, in which what a URL cannot hold is escaped. Default status: 302. */
  redirect(location: string | URL, status: RedirectStatus = 302): void {
    this.header("location", locationOf(location, status)).status(status).end();
  }

  /** Sends the head now, for a body that is slow to start. */
  sendHead(): this {
    if (!this.#headSent && this.#mayWrite() && this.#prepareHead()) this.#beginPieces();
    return this;
  }

  /**
   * Sends a piece of the body, which must not be changed afterwards. False means that the peer is behind
   * or gone: await `drained()`, and stop if `closed` is true.
   */
  write(chunk: Uint8Array | string): boolean {
    const length = lengthOfChunk(chunk);
    if (!this.#mayWrite()) return false;
    if (!this.#headSent && !this.#prepareHead()) return false;
    this.#count(length, false);
    if (!this.#headSent && !this.#beginPieces()) return false;
    if (length === 0 || !this.#sendsContent) return true;
    if (this.#hooks?.pipeline !== undefined) return this.#hooks.pipeline.write(chunk);
    return this.#exchange.writeBody(chunk, length) || this.#exchange[WAITERS].holdWriter();
  }

  /** Resolves when writing can go on, or when the response is closed. */
  drained(): Promise<void> {
    return (this.#hooks?.pipeline ?? this.#exchange[WAITERS]).drained();
  }

  /** Calls `listener` once, when `drained()` would resolve. What it throws counts as thrown by the handler. */
  onDrain(listener: () => void): this {
    const scope = this.#exchange[SCOPE];
    this.drained()
      .then(() => scope.run(listener))
      .catch((error) => scope.fail(error));
    return this;
  }

  /** Ends the response, after a last piece if one is given. */
  end(chunk: Uint8Array | string = ""): void {
    const length = lengthOfChunk(chunk);
    if ((this.#ended && length === 0) || !this.#mayWrite()) return;
    const head = this.#head;
    if (!this.#headSent) {
      if (!this.#prepareHead()) return;
      // A HEAD handler that sends nothing has not said that a GET would be empty.
      if (head.contentLength === -1 && (this.#sendsContent || (length > 0 && !forbidsContent(head.status)))) {
        head.contentLength = length;
      }
    }
    this.#count(length, true);
    if (this.#hooks?.bodyFilters === undefined && this.#hooks?.pipeline === undefined)
      this.#complete(chunk, length);
    else this.#completeFiltered(chunk);
  }

  /** Cuts the response short, so that the client cannot take it for complete. */
  abort(reason: Error = new MartletError("ERR_RESPONSE_ABORTED", "The response was aborted")): void {
    if (!this.closed) this.#exchange[ABORT](reason);
  }

  /**
   * Sends each item of an iterable, a Node stream or a web stream, as fast as the peer reads. The head
   * leaves with the first item, so an error before that still becomes an error response; a later one
   * aborts the response. If the client goes away, the source is closed and the promise resolves.
   */
  stream(source: ResponseSource<Uint8Array | string>): Promise<void>;
  /** Sends each item as `codec` encodes it. */
  stream<T>(source: ResponseSource<T>, codec: Codec<unknown, T>): Promise<void>;
  stream(source: ResponseSource<unknown>, codec?: Codec<unknown, unknown>): Promise<void> {
    const done = streamInto(this.#exchange, source, () => codec);
    this.#exchange[SCOPE].supervisor?.watch(done);
    return done;
  }

  /** Sends each item as encoded by the router's stream codec that `Accept` wants most, or throws a 406. */
  streamValues(source: ResponseSource<unknown>): Promise<void> {
    const done = streamInto(this.#exchange, source, () => this.#negotiate("stream"));
    this.#exchange[SCOPE].supervisor?.watch(done);
    return done;
  }

  /**
   * Switches to the upgrader's protocol, with the headers set so far. Returns false if the client did not
   * ask for it or the upgrader declined; unless the handler then responds, the answer is 426.
   */
  upgrade(upgrader: Upgrader): boolean {
    if (!this.#mayChangeHead()) return false;
    const exchange = this.#exchange;
    const upgrade = askUpgrader(exchange, upgrader);
    if (upgrade === undefined) return false;
    for (const [name, value] of Object.entries(upgrade.headers ?? {})) this.appendHeader(name, value);
    if (!this.#prepareHead()) return false;
    if (upgrade.writesHead) this.#head.reword().isOmitted = true;
    this.#headSent = true;
    this.#ended = true;
    exchange.switchProtocols(this.#head, upgrader.token, upgrade.connect);
    return true;
  }

  /** @internal Whether a body would reach the client, if the head left as it is. */
  get wantsContent(): boolean {
    return !forbidsContent(this.#head.status) && this.#exchange.request.method !== "HEAD";
  }

  /** Forgets the headers and trailers that describe a body which another now replaces. The rest stay. */
  discardContent(): void {
    this.#head.discardContent();
  }

  #addHeader(name: string, value: HeaderValue, replaces: boolean): this {
    const head = this.#head;
    const lines = Array.isArray(value)
      ? value.map((line) => fieldValue(name, line))
      : fieldValue(name, value as string);
    if (!this.#mayChangeHead()) return this;
    if (replaces) head.remove(name);
    if (typeof lines === "string") head.append(name, lines);
    else for (const line of lines) head.append(name, line);
    return this;
  }

  #hook(): Hooks {
    this.#hooks ??= new Hooks();
    return this.#hooks;
  }

  #negotiate(shape: BodyShape): Codec<unknown, unknown> {
    this.vary("accept");
    const { codec, alias } = chooseWriter(codecsFor(this.#exchange), shape, this.#exchange.request.headers);
    this.header("content-type", alias ?? []);
    return codec;
  }

  #sendWhole(body: Uint8Array | string, defaultType: string): void {
    if (!this.#mayWrite()) return;
    if (!this.#headSent && !forbidsContent(this.#head.status)) this.#head.contentType ??= defaultType;
    this.end(body);
  }

  /** Returns false if a listener has aborted the response, and throws if one has sent it. */
  #prepareHead(): boolean {
    if (this.#hooks?.headListeners !== undefined) {
      const listeners = this.#hooks.headListeners;
      this.#hook().headListeners = undefined;
      const { logger } = this.#exchange.connection;
      this.#exchange[SCOPE].run(() => {
        for (const listener of listeners) logRejection(logger, "An onHead listener", listener());
      });
      if (!this.#mayChangeHead()) return false;
    }
    this.#settleContent();
    return true;
  }

  #settleContent(): void {
    const head = this.#head;
    this.#sendsContent = this.wantsContent;
    // RFC 9110 §8.6 forbids a length on 204. A 205 is framed like any other response, so it needs one.
    if (head.status === 204) head.contentLength = -1;
    else if (head.status === 205) head.contentLength = 0;
  }

  /** Sends the head of a body that follows in pieces. Returns false if a filter has aborted the response. */
  #beginPieces(): boolean {
    if (this.#hooks?.bodyFilters !== undefined) this.#applyFilters(this.#hooks.bodyFilters, undefined);
    if (this.#exchange.isCancelled) return false;
    this.#writeHead(false);
    return true;
  }

  #complete(chunk: Uint8Array | string, length: number): void {
    const { trailers } = this.#head;
    const hasContent = this.#sendsContent && length > 0;
    if (!this.#headSent) this.#writeHead(!hasContent && trailers.length === 0);
    this.#ended = true;
    this.#exchange[COMPLETE](hasContent ? chunk : "", hasContent ? length : 0, trailers);
  }

  #completeFiltered(chunk: Uint8Array | string): void {
    // An answer to HEAD that is empty says nothing about the body that a GET would have.
    const whole = this.#sendsContent || chunk.length > 0 ? chunk : undefined;
    const body = (this.#hooks?.bodyFilters && this.#applyFilters(this.#hooks.bodyFilters, whole)) ?? chunk;
    if (this.#exchange.isCancelled) return;
    if (this.#hooks?.pipeline === undefined) {
      this.#bodyBytes = byteLengthOf(body);
      this.#complete(body, this.#bodyBytes);
      return;
    }
    if (!this.#headSent) this.#writeHead(false);
    this.#ended = true;
    this.#hooks.pipeline.end(body);
  }

  /** Returns `whole` as the filters have left it. If one throws, the error is sent without any of them. */
  #applyFilters(
    filters: readonly ResponseBodyFilter[],
    whole: Uint8Array | string | undefined,
  ): Uint8Array | string | undefined {
    const head = this.#head;
    const { contentLength } = head;
    const counted = this.#bodyBytes;
    this.#hook().bodyFilters = undefined;
    this.#bodyBytes = 0;
    const { body, streams } = this.#exchange[SCOPE].run(() => runFilters(filters, head, whole));
    this.#mayChangeHead();
    this.#bodyBytes = counted;
    this.#settleContent();
    if (!this.#sendsContent) for (const stream of streams) stream.destroy();
    else if (streams.length > 0)
      this.#hook().pipeline = new ResponsePipeline(this.#exchange, head, streams, contentLength);
    return body;
  }

  #writeHead(isLast: boolean): void {
    this.#headSent = true;
    this.#exchange.writeHead(this.#head, isLast || !this.#sendsContent);
  }

  #count(length: number, isLast: boolean): void {
    const total = this.#bodyBytes + length;
    const declared = this.#hooks?.pipeline?.declaredLength ?? this.#head.contentLength;
    if (declared !== -1 && this.#sendsContent && (isLast ? total !== declared : total > declared)) {
      const error = new MartletError(
        "ERR_LENGTH_MISMATCH",
        `Content-Length is ${declared}, but the body has ${total} bytes`,
      );
      if (this.#headSent) this.abort(error);
      throw error;
    }
    this.#bodyBytes = total;
  }

  #mayWrite(): boolean {
    if (this.#exchange.isCancelled) return false;
    if (!this.#ended) return true;
    if (this.#exchange[WAITERS].isInterrupted) return false;
    throw new MartletError(
      "ERR_RESPONSE_ENDED",
      "The response has already ended; send only one response to a request",
    );
  }

  #mayChangeHead(): boolean {
    if (this.#exchange.isCancelled) return false;
    if (!this.#headSent) return true;
    if (this.#ended && this.#exchange[WAITERS].isInterrupted) return false;
    throw new MartletError(
      "ERR_HEAD_SENT",
      "The response head has already been sent; set status and headers before the body",
    );
  }
}

Object.defineProperty(ServerResponse.prototype, "statusCode", {
  set() {
    throw new MartletError("ERR_INVALID_STATUS", "res.statusCode cannot be set; use res.status(code)");
  },
});

function lengthOfChunk(chunk: Uint8Array | string): number {
  if (typeof chunk === "string" || chunk instanceof Uint8Array) return byteLengthOf(chunk);
  throw invalidArgument(`A body must be a string or a Uint8Array; ${adviceFor(chunk)}`);
}

function adviceFor(body: unknown): string {
  if (body instanceof Promise) return "await the promise first";
  if (typeof body === "number") return "use res.status(code).send() for a status, or res.json() for a number";
  return "use res.json() for objects and res.stream() for streams";
}
