import { Http1Pipeline } from "../../http1/client/pipeline.js";
import { ClientConnection } from "../../http2/client/connection.js";
import { sendRequest } from "../../http2/client/exchange.js";
import { readOptions } from "../../options/rules.js";
import { limitRules } from "../../transport/settings.js";
import type { ClientTlsOptions } from "../../transport/tls/options.js";
import type { Transport } from "../../transport/transport.js";
import { agentRules, type Http2Mode } from "../agent/options.js";
import { dialRules, signalRule } from "../options.js";
import { type Connected, networkConnector } from "../pool/connector.js";
import { endpointOf } from "../url.js";
import { BareExchange, type ResponseListener } from "./exchange.js";
import { httpUrlOf, type PreparedRequest } from "./prepared-request.js";

/** Where and how `dialHttp` connects. */
export interface DialHttpOptions {
  /** As the agent's option of this name. Default: `"auto"`. */
  http2?: Http2Mode | undefined;
  /** Node's TLS options for an `https:` URL, such as `ca`. */
  tls?: ClientTlsOptions | undefined;
  /** A Unix socket, in place of the URL's host and port. */
  socketPath?: string | undefined;
  /** For TCP and TLS together, and again for an HTTP/2 server's SETTINGS. Default: 20 s. */
  connectTimeoutMs?: number | undefined;
  /** Gives up connecting. It has no effect on an open connection. */
  signal?: AbortSignal | undefined;
}

/** One HTTP connection, without the agent's pool, timeouts, retries and promises. */
export interface HttpConnection {
  /** The version of HTTP that it speaks. */
  readonly version: "1.1" | "2";
  /** `"closing"` takes no more requests, but still waits for responses. */
  readonly state: "open" | "closing" | "closed";
  /** Sends a request at once: pipelined on HTTP/1.1, and on HTTP/2 as soon as the server allows a stream. */
  send(request: PreparedRequest, listener: ResponseListener): void;
  /** Closes at once. Unanswered requests get `onError`. */
  close(): void;
}

const { http2, socketPath } = agentRules;
const rules = { ...dialRules, http2, socketPath, signal: signalRule };
const defaults = readOptions("", {}, agentRules);
const limits = readOptions("", defaults.limits, limitRules);
const sessionOptions = { ...defaults.http2Session, maxHeaderListBytes: limits.maxHeaderBytes };
const CHOICES = { auto: "alpn", always: "http2", never: "http1" } as const;

/** Opens one connection to a URL's server, for programs that decide themselves what goes on it, and when. */
export async function dialHttp(url: string | URL, options?: DialHttpOptions): Promise<HttpConnection> {
  const parsed = httpUrlOf(url);
  const settings = readOptions("", options, rules);
  const { tls = {}, socketPath: path, connectTimeoutMs, signal = new AbortController().signal } = settings;
  const { isSecure, host, port } = endpointOf(parsed);
  const { forwardProxy, fastTransport, logger } = defaults;
  const route = { connectTimeoutMs, forwardProxy, fastTransport, logger, timeouts: { stallMs: 0 } };
  const address = {
    host,
    port: path === undefined ? port : undefined,
    path,
    tls: isSecure ? tls : undefined,
  };
  const connected = await networkConnector({ ...route, choice: CHOICES[settings.http2] })(
    { key: parsed.origin, authority: parsed.host, ...address },
    signal,
  );
  connected.ref?.();
  if (connected.isHttp1) return new Pipelined(connected);
  connected.transport.setTimeout(connectTimeoutMs);
  const abort = (): void => connected.transport.destroy(signal.reason);
  signal.addEventListener("abort", abort);
  return new Promise<HttpConnection>(
    (resolve, reject) => new Multiplexed(connected, parsed, resolve, reject),
  ).finally(() => signal.removeEventListener("abort", abort));
}

class Pipelined implements HttpConnection {
  readonly version = "1.1";
  readonly #pipeline: Http1Pipeline;

  constructor({ transport }: Connected) {
    this.#pipeline = new Http1Pipeline(transport, limits);
    transport.handOver("http1", () => this.#pipeline);
  }

  get state(): HttpConnection["state"] {
    return this.#pipeline.state;
  }

  send(request: PreparedRequest, listener: ResponseListener): void {
    const exchange = new BareExchange(request, listener);
    if (this.#pipeline.state === "open") this.#pipeline.send(exchange, request.pieces, request.closes);
    else exchange.onFault("displaced", undefined);
  }

  close(): void {
    this.#pipeline.onClose();
  }
}

class Multiplexed implements HttpConnection {
  readonly version = "2";
  readonly #waiting: BareExchange[] = [];
  readonly #transport: Transport;
  #session!: ClientConnection;
  #isRetired = false;

  /** `onReady` is called when the server's SETTINGS have come. */
  constructor(
    { transport, timer }: Connected,
    url: URL,
    onReady: (connection: HttpConnection) => void,
    onFailure: (error: Error) => void,
  ) {
    const origin = { scheme: url.protocol === "https:" ? "https" : "http", authority: url.host } as const;
    this.#transport = transport;
    transport.handOver("http2", () => {
      this.#session = new ClientConnection(transport, timer, sessionOptions, origin, {
        onRoom: (session) => {
          onReady(this);
          while (session.hasRoom && this.#waiting.length > 0)
            sendRequest(session, this.#waiting.shift() as BareExchange);
        },
        onRetired: (reason, session) => {
          this.#isRetired = true;
          onFailure(new Error(`${reason.message}; does the server speak HTTP/2?`, { cause: reason }));
          const fault = session.hasServedBeforeGoAway ? "displaced" : "lost";
          for (const exchange of this.#waiting.splice(0)) exchange.onFault(fault, reason);
        },
      });
      return this.#session;
    });
  }

  get state(): HttpConnection["state"] {
    if (!this.#isRetired) return "open";
    return this.#session.isIdle ? "closed" : "closing";
  }

  send(request: PreparedRequest, listener: ResponseListener): void {
    const exchange = new BareExchange(request, listener);
    if (this.#isRetired) exchange.onFault("displaced", undefined);
    else if (this.#session.hasRoom) sendRequest(this.#session, exchange);
    else this.#waiting.push(exchange);
  }

  close(): void {
    this.#transport.destroy();
  }
}
