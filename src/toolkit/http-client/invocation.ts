import type { TracedFetch } from "../../features/observe/index.js";
import { compose, timeout } from "../resilience/index.js";
import type { Operation } from "./api.js";
import { cancellable, unlessAborted } from "./cancellation.js";
import { networkError, neverConnected, ResponseError } from "./errors.js";
import { type Call, parseBaseUrl, type Settings } from "./options.js";
import { follow, type Hop, isRedirect } from "./redirect.js";
import type { RequestBody } from "./request-body.js";
import { acceptOf, decodeResponse, errorBodyOf } from "./response-body.js";

/** What all attempts of a call have in common. */
export interface Prepared {
  readonly operation: Operation;
  readonly call: Call;
  readonly target: string;
  readonly body: RequestBody | undefined;
}

/** One call, through its attempts and their redirects. */
export class Invocation {
  readonly #settings: Settings;
  readonly #fetch: TracedFetch;
  readonly #prepared: Prepared;
  /** The requests that a server may have seen. */
  #sent = 0;

  constructor(settings: Settings, prepared: Prepared) {
    this.#settings = settings;
    this.#fetch = settings.tracing?.wrapFetch(settings.fetch) ?? settings.fetch;
    this.#prepared = prepared;
  }

  run(): Promise<unknown> {
    const { operation, call, body } = this.#prepared;
    const limit = timeout(call.timeoutMs ?? this.#settings.timeoutMs);
    const policy = this.#settings.policy === undefined ? limit : compose(this.#settings.policy, limit);
    // `fetch` begins to read a stream before it has a connection.
    const mayRepeat = () => !body?.isStream && (operation.idempotent || this.#sent === 0);
    return policy.run((signal) => this.#attempt(signal), { signal: call.signal, mayRepeat });
  }

  async #attempt(signal: AbortSignal): Promise<unknown> {
    const { operation, call } = this.#prepared;
    const { response, unfollowed } = await this.#exchange(
      await unlessAborted(this.#firstHop(), signal),
      signal,
    );
    let readable = response;
    try {
      call.onResponse?.(response);
      if (!response.ok) {
        const message = `${operation.label} answered ${response.status}`;
        const whole = unfollowed === undefined ? message : `${message}, which is not followed: ${unfollowed}`;
        throw new ResponseError(whole, response, await errorBodyOf(operation.label, response));
      }
      // The attempt's signal follows the caller's only until the attempt ends.
      const isReadLater = operation.response === "raw" || operation.responseStream !== undefined;
      if (isReadLater && call.signal !== undefined) readable = cancellable(response, call.signal);
      return await decodeResponse(operation, readable, this.#settings.maxResponseBytes);
    } catch (error) {
      discard(readable);
      throw error;
    }
  }

  async #firstHop(): Promise<Hop> {
    const { operation, call, target, body } = this.#prepared;
    const { baseUrl, credentials } = this.#settings;
    const url = new URL(parseBaseUrl(await baseUrl()).href.replace(/\/*[?#]*$/, "") + target);
    const given = { accept: acceptOf(operation), ...this.#settings.headers, ...call.headers };
    const headers = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
    const added = "authorization" in headers ? undefined : await credentials?.headersFor(url, call.caller);
    return { url, method: operation.method, body, headers: { ...(headers as Hop["headers"]), ...added } };
  }

  /** Credentials are asked for once, for the first URL. What a redirect has dropped never comes back. */
  async #exchange(first: Hop, signal: AbortSignal): Promise<{ response: Response; unfollowed?: string }> {
    const { maxRedirects } = this.#settings;
    for (let hop = first, redirects = 0; ; redirects++) {
      const response = await this.#send(
        hop,
        redirects === 0 ? this.#prepared.operation.path : undefined,
        signal,
      );
      if (!isRedirect(response)) return { response };
      const next = redirects < maxRedirects ? follow(hop, response) : `maxRedirects is ${maxRedirects}`;
      if (typeof next === "string") return { response, unfollowed: next };
      discard(response);
      hop = next;
    }
  }

  async #send(
    { url, method, headers, body }: Hop,
    urlTemplate: string | undefined,
    signal: AbortSignal,
  ): Promise<Response> {
    this.#sent++;
    try {
      return await this.#fetch(url, {
        method,
        headers: body === undefined ? headers : { "content-type": body.type, ...headers },
        body: body?.content,
        duplex: "half",
        // In any other mode, `fetch` keeps a copy of the whole stream in case it must be sent again.
        ...(body?.isStream ? { redirect: "error", window: null } : { redirect: "manual" }),
        signal,
        ...(this.#settings.tracing && { urlTemplate }),
      });
    } catch (error) {
      if (neverConnected(error)) this.#sent--;
      throw networkError(this.#prepared.operation.label, error);
    }
  }
}

/** Frees the connection. It fails only if the body has been read or has failed, and then there is nothing to do. */
function discard(response: Response): void {
  response.body?.cancel().catch(() => {});
}
