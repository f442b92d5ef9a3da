import type { Duplex } from "node:stream";
import type { ConnectionInfo } from "../../transport/connection-info.js";
import { RequestBody } from "../body/request-body.js";
import type { Exchange } from "../exchange.js";
import { parseCookies } from "../fields/cookies.js";
import { HeaderList } from "../fields/header-list.js";
import type { HeaderView } from "../fields/header-view.js";
import { detached } from "../fields/substring.js";
import { SCOPE, WAITERS } from "../internal-keys.js";
import { type HeaderValue, toFields } from "../response/fields.js";
import type { Parameters } from "../url/parameters.js";
import { parseUrlEncoded } from "../url/url-encoded.js";
import type { RequestContext } from "./context.js";
import type { RequestScope } from "./scope.js";

/** The HTTP version of a request. */
export type HttpVersion = "1.0" | "1.1" | "2";

/** Path parameters by name, percent-decoded. */
export type Params = Readonly<Record<string, string>>;

/** A request's head as a protocol has parsed and validated it. */
export interface RequestHead {
  /** A token, as sent. */
  readonly method: string;
  /** The request target, as sent. */
  readonly target: string;
  /** The target's path and query. `*` for `OPTIONS *`, and empty for a `CONNECT` tunnel. */
  readonly pathAndQuery: string;
  /**
   * `undefined` leaves it to the `Host` header.
   *
   * A target that is a whole URL outranks `Host`.
   */
  readonly authority: string | undefined;
  /** Becomes `req.version`. */
  readonly version: HttpVersion;
  /** Becomes `req.headers`. A `HeaderList` makes one from strings. */
  readonly headers: HeaderView;
}

export const NO_PARAMS: Params = Object.freeze({});

/** A request, in any HTTP version. All of it stays valid after an `await` and after the response. */
export class ServerRequest<P = Params> {
  /** As sent, such as `"GET"`. */
  readonly method: string;
  /** The target without its query, still percent-encoded. */
  readonly path: string;
  /** The header fields. In HTTP/2, `:authority` stands among them as `host`. */
  readonly headers: HeaderView;
  /** The values of the route's `{name}`, `:name` and `*` segments, percent-decoded. */
  params: P = NO_PARAMS as P;
  /** The pattern of the route that matched, with its prefixes, such as `"/users/{id}"`. */
  route: string | undefined = undefined;
  readonly #head: RequestHead;
  readonly #exchange: Exchange;
  #query: Parameters | undefined;
  #cookies: Parameters | undefined;
  #body: RequestBody | undefined;
  #context: RequestContext | undefined;

  /** @internal */
  constructor(head: RequestHead, exchange: Exchange) {
    const { pathAndQuery } = head;
    const question = pathAndQuery.indexOf("?");
    this.method = head.method;
    this.path = question === -1 ? pathAndQuery : detached(pathAndQuery.slice(0, question), pathAndQuery);
    this.headers = head.headers;
    this.#head = head;
    this.#exchange = exchange;
  }

  /** The request target as sent. */
  get target(): string {
    return this.#head.target;
  }

  /** The one thing that tells HTTP/1.1 from HTTP/2. */
  get version(): HttpVersion {
    return this.#head.version;
  }

  /** The host and port that the client asked for. Empty if it named none, as HTTP/1.0 allows. */
  get authority(): string {
    return this.#head.authority ?? this.headers.first("host") ?? "";
  }

  /** The query, decoded. */
  get query(): Parameters {
    this.#query ??= parseUrlEncoded(this.#head.pathAndQuery.slice(this.path.length + 1));
    return this.#query;
  }

  /** The cookies, without quotes and percent-encoding. */
  get cookies(): Parameters {
    this.#cookies ??= parseCookies(this.headers.get("cookie") ?? "");
    return this.#cookies;
  }

  /** The content, which is empty if the request has none. */
  get body(): RequestBody {
    this.#body ??= new RequestBody(this.#exchange);
    return this.#body;
  }

  /** Whether content is waiting to be read, or still to come. In HTTP/2, no header need tell of it. */
  get hasUnreadBody(): boolean {
    return this.#exchange.isBodyPending || this.#exchange.queuedBodyBytes > 0;
  }

  /** Typed values that filters pass to handlers. */
  get context(): RequestContext {
    this.#context ??= new Map() as RequestContext;
    return this.#context;
  }

  /** Aborts when the client goes away or the response is cut short, and never after a normal finish. */
  get signal(): AbortSignal {
    return this.#exchange[WAITERS].signal;
  }

  /** The connection's id, addresses, listener and TLS facts. */
  get connection(): ConnectionInfo {
    return this.#exchange.connection;
  }

  /** The client's IP address; `undefined` on a Unix socket. */
  get remoteAddress(): string | undefined {
    return this.#exchange.connection.remoteAddress;
  }

  /** @internal */
  get [SCOPE](): RequestScope {
    return this.#exchange[SCOPE];
  }

  /** For filters: gives `headers` a new view, in which these fields have other values. `[]` removes one. */
  replaceHeaders(changes: Readonly<Record<string, HeaderValue>>): this {
    const names = Object.keys(changes).map((name) => name.toLowerCase());
    const kept = [...this.headers]
      .map(([name, value]) => [name.toLowerCase(), value])
      .filter(([name]) => !names.includes(name));
    (this as { headers: HeaderView }).headers = new HeaderList([...kept.flat(), ...toFields(changes)]);
    this.#cookies = undefined;
    return this;
  }

  /**
   * Passes the body through a stream, after those of earlier calls. `open` makes it when the body is first
   * read. The body limits apply to what comes out, and an error of the stream is a 400. `Content-Length`
   * is removed from `headers`. If the stream has a property `heldBytes`, it gets no input until the server's
   * budget has that much room for it.
   */
  filterBody(open: () => Duplex): this {
    this.body.passThrough(open);
    return this.replaceHeaders({ "content-length": [] });
  }

  /**
   * For a filter that gives up on its handlers and answers in their place: aborts `signal` with `reason`
   * and leaves the response open. What they write after that answer is dropped.
   */
  interrupt(reason: Error): void {
    if (!this.#exchange.isFinished) this.#exchange.interrupt(reason);
  }
}
