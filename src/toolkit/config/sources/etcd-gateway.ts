import { Buffer } from "node:buffer";
import { ConfigError } from "../errors.js";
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

/** etcd's v3 API as JSON, which every member serves beside gRPC. */
export class EtcdGateway {
  readonly #settings: GatewaySettings;
  /** The member to ask first: the last that answered, or the one after the last that did not. */
  #preferred = 0;

  constructor(settings: GatewaySettings) {
    this.#settings = settings;
  }

  async range(range: KeyRange, signal: AbortSignal): Promise<{ key: Buffer; value: Buffer }[]> {
    const answer = await this.#json(await this.#call("kv/range", range, signal));
    if (answer.header === undefined) throw new Error("the answer is not etcd's");
    // An empty list or value is left out.
    const pairs = (answer.kvs ?? []) as { key: string; value?: string }[];
    return pairs.map(({ key, value = "" }) => ({
      key: Buffer.from(key, "base64"),
      value: Buffer.from(value, "base64"),
    }));
  }

  /** Yields once the watch is in place, and then for each batch of changes, until the stream ends. */
  async *watch(range: KeyRange, signal: AbortSignal): AsyncGenerator<void> {
    const response = await this.#call("watch", { create_request: range }, signal);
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

  async #call(method: string, request: object, signal: AbortSignal): Promise<Response> {
    const { endpoints } = this.#settings;
    const first = this.#preferred;
    for (let tried = 1; ; tried++) {
      const index = (first + tried - 1) % endpoints.length;
      // Set ahead, so that the next attempt moves on even if this one hangs until it is cancelled.
      this.#preferred = (index + 1) % endpoints.length;
      try {
        const response = await this.#post(
          endpoints[index],
          method,
          request,
          await this.#token(endpoints[index], signal),
          signal,
        );
        this.#preferred = index;
        return response;
      } catch (error) {
        if (tried === endpoints.length || signal.aborted || error instanceof ConfigError) throw error;
      }
    }
  }

  /** A new one for each call: they expire within minutes, and calls are rare. */
  async #token(endpoint: URL, signal: AbortSignal): Promise<string | undefined> {
    const { user: name, password } = this.#settings;
    if (name === undefined) return undefined;
    const response = await this.#post(endpoint, "auth/authenticate", { name, password }, undefined, signal);
    return (await this.#json(response)).token as string;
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
