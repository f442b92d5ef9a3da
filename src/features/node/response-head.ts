import { validateHeaderName, validateHeaderValue } from "node:http";
import { setTimeout } from "node:timers";
import type { Application } from "./application.js";
import { type NodeResponse, nodeError, STORED_HEADERS, unsupported } from "./internals.js";

/** The fields that Node adds unless the program has set them. */
const DATE = 1;
const CONNECTION = 2;
const KEEP_ALIVE = 4;
const LENGTH = 8;
const CODING = 16;
const TRAILER = 32;
const KINDS = new Map([
  ["date", DATE],
  ["connection", CONNECTION],
  ["keep-alive", KEEP_ALIVE],
  ["content-length", LENGTH],
  ["transfer-encoding", CODING],
  ["trailer", TRAILER],
]);

/** The head of a response, with the lines that Node would send and in its order. */
export class Head {
  readonly status: number;
  readonly reason: string;
  /** Names alternating with values. */
  readonly lines: string[] = [];
  /** What `res._header` holds. */
  text: string;
  isChunked = false;
  readonly #application: Application;
  #seen = 0;

  /** `headers` is what `setHeader` has stored, or else what `writeHead` was given. */
  constructor(response: NodeResponse, statusLine: string, headers: unknown, application: Application) {
    this.status = response.statusCode;
    this.reason = `${response.statusMessage}`;
    this.text = statusLine;
    this.#application = application;
    if (this.status < 200)
      throw unsupported(`the final status ${this.status}`, "listen for 'upgrade', or use writeProcessing()");
    if (headers === response[STORED_HEADERS]) this.#addStored(headers as Record<string, [string, unknown]>);
    else if (headers) this.#addGiven(headers);
    if (response.sendDate && !(this.#seen & DATE)) this.#add("Date", currentDate());
    // The engine closes only if a line says so, so that one stays even if the program has removed the field.
    const isOmitted = response._removedConnection && response.shouldKeepAlive;
    if (!(this.#seen & CONNECTION || isOmitted)) this.#addPersistence(response);
    this.#addFraming(response);
    this.text += "\r\n";
  }

  /** Whether the head tells where the content ends. */
  get hasLength(): boolean {
    return (this.#seen & LENGTH) !== 0;
  }

  #addStored(headers: Record<string, [string, unknown]> | null): void {
    for (const key in headers) {
      const entry = headers[key];
      this.#addField(key, entry[0], entry[1]);
    }
  }

  #addGiven(headers: object): void {
    if (!Array.isArray(headers)) {
      for (const name of Object.keys(headers)) this.#addChecked(name, headers[name as keyof object]);
    } else if (Array.isArray(headers[0])) {
      for (const [name, value] of headers) this.#addChecked(name, value);
    } else if (headers.length % 2 === 0) {
      for (let i = 0; i < headers.length; i += 2) this.#addChecked(headers[i], headers[i + 1]);
    } else {
      const message = "The argument 'headers' must have a value for each name";
      throw Object.assign(new TypeError(message), { code: "ERR_INVALID_ARG_VALUE" });
    }
  }

  #addChecked(name: string, value: unknown): void {
    validateHeaderName(name);
    if (Array.isArray(value)) for (const each of value) validateHeaderValue(name, each);
    else validateHeaderValue(name, value as string);
    this.#addField(name.toLowerCase(), name, value);
  }

  #addField(key: string, name: string, value: unknown): void {
    if (!Array.isArray(value)) this.#add(name, `${value}`);
    else if (value.length === 0) return;
    else if (key === "cookie" || this.#application.uniqueHeaders?.has(key)) this.#add(name, value.join("; "));
    else for (const each of value) this.#add(name, `${each}`);
    this.#seen |= KINDS.get(key) ?? 0;
  }

  #addPersistence(response: NodeResponse): void {
    const { keepAliveTimeout, maxRequestsPerSocket } = this.#application.server;
    const isDelimited = this.hasLength || response.useChunkedEncodingByDefault;
    const persists = response.shouldKeepAlive && isDelimited && !response.maxRequestsOnConnectionReached;
    this.#add("Connection", persists ? "keep-alive" : "close");
    if (!persists || !keepAliveTimeout || this.#seen & KEEP_ALIVE) return;
    const max = maxRequestsPerSocket ? `, max=${maxRequestsPerSocket}` : "";
    this.#add("Keep-Alive", `timeout=${Math.floor(keepAliveTimeout / 1000)}${max}`);
  }

  #addFraming(response: NodeResponse): void {
    const seen = this.#seen;
    if (seen & CODING) this.isChunked = !(seen & LENGTH);
    else if (!(seen & LENGTH) && response._hasBody && response.useChunkedEncodingByDefault) {
      this.isChunked = response._contentLength === null || response._removedContLen || (seen & TRAILER) !== 0;
      if (this.isChunked) this.#add("Transfer-Encoding", "chunked");
      else this.#add("Content-Length", `${response._contentLength}`);
      if (!this.isChunked) this.#seen |= LENGTH;
    }
    // Node's `strictContentLength` compares with this.
    if (seen & LENGTH && response.strictContentLength)
      response._contentLength = Number(this.#valueOf("content-length"));
    else if (this.isChunked) response._contentLength = null;
    if (seen & TRAILER && !this.isChunked)
      throw nodeError("ERR_HTTP_TRAILER_INVALID", "Trailers are invalid with this transfer encoding");
  }

  #valueOf(key: string): string {
    return this.lines[this.lines.findIndex((name, i) => i % 2 === 0 && name.toLowerCase() === key) + 1];
  }

  #add(name: string, value: string): void {
    this.lines.push(name, value);
    this.text += `${name}: ${value}\r\n`;
  }
}

let date: string | undefined;

/** Kept for the rest of the second, which saves each response a look at the clock. */
function currentDate(): string {
  if (date === undefined) {
    const now = new Date();
    date = now.toUTCString();
    setTimeout(forgetDate, 1000 - now.getMilliseconds()).unref();
  }
  return date;
}

function forgetDate(): void {
  date = undefined;
}

/** The fields of a head or a trailer section that a program has written as text. */
export function parseFields(text: string): Record<string, string[]> {
  const fields: Record<string, string[]> = Object.create(null);
  for (const [, name, value] of text.matchAll(/^([^\s:]+):([^\r\n]*)/gm)) {
    fields[name.toLowerCase()] ??= [];
    fields[name.toLowerCase()].push(value.trim());
  }
  return fields;
}

/** The status in a head that a program has written as text. */
export function parseStatus(text: string): number {
  return Number(/^HTTP\/1\.[01] (\d{3})/.exec(text)?.[1]);
}
