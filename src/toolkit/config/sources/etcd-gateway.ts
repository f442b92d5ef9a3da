import { Buffer } from "node:buffer";
import { ConfigError, reasonOf } from "../errors.js";
import { collect } from "./bytes.js";

/** How to reach an etcd cluster. */
export interface GatewaySettings {
  readonly name: string;
  readonly endpoints: readonly URL[];
  readonly user: string | undefined;
  readonly password: string | undefined;
  readonly fetch: typeof fetch;
}

/** The keys from `key` up to `range_end`, in base64. */
export interface KeyRange {
  readonly key: string;
  readonly range_end?: string;
}

/** Base64 and the fields around each key make an answer several times the size of its content. */
const CONTENT_SHARE = 1 / 4;
/** How long a member has to itself before the next one is asked too. */
const HEAD_START_MS = 250;

/** etcd's v3 API as JSON, which every member serves beside gRPC. */
export class EtcdGateway {
  readonly #settings: GatewaySettings;
  /** The member to ask first: the last that answered. */
  #preferred = 0;

  constructor(settings: GatewaySettings) {
    this.#settings = settings;
  }

  async range(range: KeyRange, signal: AbortSignal): Promise<{ key: Buffer; value: Buffer }[]> {
    const answer = await this.#askAny(signal, async (endpoint, own) => {
      const json = await this.#json(await this.#call(endpoint, "kv/range", range, own));
      if (json.header === undefined) throw new Error("the answer is not etcd's");
      return json;
    });
    // An empty list or value is left out.
    const pairs = (answer.kvs ?? []) as { key: string; value?: string }[];
    return pairs.map(({ key, value = "" }) => ({
      key: Buffer.from(key, "base64"),
      value: Buffer.from(value, "base64"),
    }));
  }

  /** Yields once the watch is in place, and then for each batch of changes, until the stream ends. */
  async *watch(range: KeyRange, signal: AbortSignal): AsyncGenerator<void> {
    const response = await this.#askAny(signal, (endpoint, own) =>
      this.#call(endpoint, "watch", { create_request: range }, own),
    );
    // A message is a line, whose head says enough: the values are loaded anew, so they are not kept here.
    let head = "";
    for await (const chunk of response.body ?? []) {
      const pieces = Buffer.from(chunk).toString("latin1").split("\n");
      for (const [i, piece] of pieces.entries()) {
        head = (head + piece).slice(0, 1024);
        if (i === pieces.length - 1) break;
        const refusal =
          /"(?:cancel_reason|message)":\s*"([^"]*)"|"canceled":\s*true(?!.*"cancel_reason")/.exec(head);
        if (refusal !== null) throw new Error(`etcd ended the watch: ${refusal[1] ?? "cancelled"}`);
        head = "";
      }
      if (pieces.length > 1) yield;
    }
  }

  /** The first member's answer to arrive. One that is slow is not given up on, since it may be the only one left. */
  #askAny<T>(signal: AbortSignal, ask: (endpoint: URL, signal: AbortSignal) => Promise<T>): Promise<T> {
    const { endpoints } = this.#settings;
    const untried = endpoints.map((_, i) => (this.#preferred + i) % endpoints.length);
    const running = new Set<AbortController>();
    let timer: NodeJS.Timeout | undefined;
    const stop = (winner?: AbortController): void => {
      untried.length = 0;
      clearTimeout(timer);
      for (const attempt of running) if (attempt !== winner) attempt.abort(signal.reason);
    };
    signal.throwIfAborted();
    signal.addEventListener("abort", () => stop(), { once: true });
    return new Promise((resolve, reject) => {
      const askNext = async (): Promise<void> => {
        const index = untried.shift();
        if (index === undefined) return;
        clearTimeout(timer);
        timer = setTimeout(askNext, HEAD_START_MS);
        const attempt = new AbortController();
        running.add(attempt);
        try {
          resolve(await ask(endpoints[index], attempt.signal));
          if (attempt.signal.aborted) return;
          this.#preferred = index;
          stop(attempt);
        } catch (error) {
          running.delete(attempt);
          if (attempt.signal.aborted && !signal.aborted) return;
          if (!(error instanceof ConfigError) && running.size + untried.length > 0) return askNext();
          stop();
          reject(error);
        }
      };
      void askNext();
    });
  }

  async #call(endpoint: URL, method: string, request: object, signal: AbortSignal): Promise<Response> {
    return this.#post(endpoint, method, request, await this.#token(endpoint, signal), signal);
  }

  /** A new one for each call: they expire within minutes, and calls are rare. */
  async #token(endpoint: URL, signal: AbortSignal): Promise<string | undefined> {
    const { user: name, password } = this.#settings;
    if (name === undefined) return undefined;
    try {
      const response = await this.#post(endpoint, "auth/authenticate", { name, password }, undefined, signal);
      return (await this.#json(response)).token as string;
    } catch (error) {
      // Clients get their credentials before a cluster turns authentication on.
      if (reasonOf(error).includes("authentication is not enabled")) return undefined;
      throw error;
    }
  }

  async #post(
    endpoint: URL,
    method: string,
    request: object,
    token: string | undefined,
    signal: AbortSignal,
  ): Promise<Response> {
    const { fetch } = this.#settings;
    const response = await fetch(`${endpoint.origin}${endpoint.pathname.replace(/\/$/, "")}/v3/${method}`, {
      method: "POST",
      // Without `hasleader`, a member that is cut off from the others would keep a watch open and silent.
      headers: { "grpc-metadata-hasleader": "true", ...(token && { authorization: token }) },
      body: JSON.stringify(request),
      redirect: "error",
      signal,
    });
    if (response.ok) return response;
    const { message = "no reason given" } = await this.#json(response).catch(() => ({ message: undefined }));
    throw new Error(`etcd answered ${response.status}: ${message}`);
  }

  async #json(response: Response): Promise<Record<string, unknown>> {
    const text = String(await collect(response.body, this.#settings.name, CONTENT_SHARE));
    try {
      return JSON.parse(text);
    } catch {
      throw new Error("the answer is not JSON");
    }
  }
}
