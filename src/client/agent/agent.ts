import { invalidArgument } from "../../errors/martlet-error.js";
import { option, readOptions } from "../../options/rules.js";
import type { AddressSource, Target } from "../pool/address.js";
import { credentialsOf, endpointOf, plainTargetOf } from "../url.js";
import { Call, type Destination } from "./call.js";
import { Dispatcher } from "./dispatcher.js";
import { fetchWith } from "./fetch.js";
import { type AgentOptions, type AgentSettings, agentRules } from "./options.js";
import { OutgoingRequest } from "./outgoing-request.js";
import { followRedirects } from "./redirects.js";
import type { RequestOptions } from "./request-options.js";
import type { ClientResponse } from "./response.js";
import { Upstreams, type UpstreamsOptions } from "./upstreams.js";

const closeRules = { graceMs: option.integer(10_000, 0) };
const NO_OPTIONS: RequestOptions = {};

/**
 * An HTTP client, with a pool of connections for each origin. It connects with the first request, and keeps
 * the process alive only while somebody waits for a response.
 */
export class Agent {
  readonly #dispatcher: Dispatcher;
  /** The last request's server. The next one nearly always goes to the same. */
  #last: Server | undefined;

  /** @internal */
  constructor(dispatcher: Dispatcher) {
    this.#dispatcher = dispatcher;
  }

  /**
   * Sends a request, and resolves as soon as the head of the response has come, whatever its status. Rejects
   * with a `RequestError`, the signal's reason, or the error of the body's source.
   */
  request(url: string | URL, options: RequestOptions = NO_OPTIONS): Promise<ClientResponse> {
    try {
      const last = this.#last;
      const target =
        last === undefined || options?.maxRedirects ? undefined : plainTargetOf(url, last.origin);
      if (target !== undefined) return this.#send(last as Server, new OutgoingRequest(target, options));
      const parsed = parseUrl(url);
      const request = new OutgoingRequest(parsed.pathname + parsed.search, options);
      const credentials = credentialsOf(parsed);
      if (credentials !== undefined) request.fields.setDefault("authorization", credentials);
      const send = (to: URL): Promise<ClientResponse> => this.#send(this.#serverOf(to), request);
      return options.maxRedirects
        ? followRedirects(parsed, request, options.maxRedirects, send)
        : send(parsed);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** The global `fetch`, on this agent's connections. It may be passed on by itself. */
  readonly fetch: typeof globalThis.fetch = (input, init) =>
    fetchWith((url, options) => this.request(url, options), input, init);

  /** A set of equal servers, among which this agent balances requests. */
  upstreams(addresses: AddressSource, options?: UpstreamsOptions): Upstreams {
    return new Upstreams(this.#dispatcher, addresses, options);
  }

  /** Refuses new requests, gives those in flight `graceMs` (default: 10 s) to finish, and disconnects. */
  async close(options?: { graceMs?: number }): Promise<void> {
    await this.#dispatcher.close(readOptions("", options, closeRules).graceMs);
  }

  /** `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #send(server: Server, request: OutgoingRequest): Promise<ClientResponse> {
    const url = server.origin + request.target;
    return new Promise(
      (resolve, reject) => new Call(this.#dispatcher, request, server, url, resolve, reject),
    );
  }

  #serverOf(url: URL): Server {
    if (this.#last?.origin !== url.origin) this.#last = new Server(url, this.#dispatcher.settings);
    return this.#last;
  }
}

/** The one server that a URL names. */
class Server implements Destination {
  readonly origin: string;
  readonly hasUntried = false;
  readonly #target: Target;

  constructor(url: URL, { tls = {}, socketPath }: AgentSettings) {
    const { isSecure, host, port } = endpointOf(url);
    const address = { host, port: socketPath === undefined ? port : undefined, path: socketPath };
    this.origin = url.origin;
    this.#target = { key: this.origin, authority: url.host, ...address, tls: isSecure ? tls : undefined };
  }

  choose(): Target {
    return this.#target;
  }

  onAnswer(): void {}

  leave(): void {}
}

/** An HTTP client for HTTP/1.1 and HTTP/2. Make one, and use it for all requests. */
export function createAgent(options?: AgentOptions): Agent {
  return new Agent(new Dispatcher(readOptions("", options, agentRules)));
}

/** The URL is not quoted in the error: it may hold a token. */
function parseUrl(url: string | URL): URL {
  try {
    const parsed = new URL(url);
    if (parsed.protocol === "http:" || parsed.protocol === "https:") return parsed;
  } catch {
    // Reported below, with the URLs of other schemes.
  }
  throw invalidArgument("A request's URL must be absolute and start with http:// or https://");
}
