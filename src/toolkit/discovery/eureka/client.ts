import { Buffer } from "node:buffer";
import { unescape as percentDecode } from "node:querystring";
import { MartletError } from "../../../index.js";
import { invalidOption, option } from "../../../spi.js";
import { type Policy, timeout } from "../../resilience/index.js";
import { stringsRule } from "../rules.js";

/** How to reach Eureka. */
export interface EurekaConnectionOptions {
  /**
   * What stands before `/apps`, such as `"http://eureka:8761/eureka"`. Several are peers, which stand in for
   * each other. A user and password in it become basic authentication.
   */
  url: string | readonly string[];
  /** Sent with each request. */
  headers?: Readonly<Record<string, string>>;
  /** For one request to one peer. Default: 3 s. */
  timeoutMs?: number;
}

interface Peer {
  /** Without credentials, and so fit for messages. */
  readonly base: string;
  readonly headers: Readonly<Record<string, string>>;
}

interface EurekaRequest {
  readonly method: "GET" | "POST" | "PUT" | "DELETE";
  /** The segments behind `/apps`. */
  readonly path: readonly string[];
  readonly query?: Record<string, string>;
  readonly body?: object;
  readonly signal?: AbortSignal;
}

const MAX_RESPONSE_BYTES = 16 * 1024 * 1024;
const PATH_ADVICE = '"url" usually ends in /eureka or /eureka/v2';

export const connectionRules = { url: readPeers, headers: stringsRule, timeoutMs: option.delay(3000, 1) };

/** Eureka's REST operations, on the peer that last answered. */
export class EurekaClient {
  readonly #peers: readonly Peer[];
  readonly #headers: Readonly<Record<string, string>>;
  readonly #timeLimit: Policy;
  #current = 0;

  constructor(settings: { url: Peer[]; headers: Readonly<Record<string, string>>; timeoutMs: number }) {
    this.#peers = settings.url;
    this.#headers = Object.fromEntries(new Headers(settings.headers));
    this.#timeLimit = timeout(settings.timeoutMs);
  }

  /** Gives the JSON that a GET brings, `true` for another success, and `undefined` for 404. */
  async send(request: EurekaRequest): Promise<unknown> {
    const problems: string[] = [];
    const first = this.#current;
    for (let tried = 0; tried < this.#peers.length; tried++) {
      const index = (first + tried) % this.#peers.length;
      const peer = this.#peers[index];
      try {
        return await this.#timeLimit.run((signal) => this.#ask(peer, request, signal), request);
      } catch (error) {
        // Also when the caller's time is up, or a peer that hangs would be first for ever.
        this.#current = (index + 1) % this.#peers.length;
        request.signal?.throwIfAborted();
        const { message, cause } = error as Error & { cause?: NodeJS.ErrnoException };
        problems.push(`${peer.base}: ${cause?.message || cause?.code || message}`);
      }
    }
    throw new MartletError("ERR_EUREKA_FAILED", `Eureka failed at ${problems.join("; and at ")}`);
  }

  async #ask(peer: Peer, request: EurekaRequest, signal: AbortSignal): Promise<unknown> {
    const { method } = request;
    const response = await this.#fetch(peer, request, signal);
    const text = await readText(response);
    if (response.status === 404) {
      if (method === "POST" || (method === "GET" && !(await this.#hasApps(peer, signal))))
        throw new Error(`it answered 404 for /apps; ${PATH_ADVICE}`);
      return undefined;
    }
    if (!response.ok) throw new Error(`it answered ${response.status} ${JSON.stringify(text.slice(0, 200))}`);
    if (method !== "GET") return true;
    try {
      return JSON.parse(text);
    } catch {
      throw new Error(`its answer is not JSON; ${PATH_ADVICE}`);
    }
  }

  /** Tells an unknown application from a wrong path: Eureka answers for its recent changes with 200 or 403. */
  async #hasApps(peer: Peer, signal: AbortSignal): Promise<boolean> {
    const response = await this.#fetch(peer, { method: "GET", path: ["delta"] }, signal);
    await response.body?.cancel();
    return response.status !== 404;
  }

  #fetch(peer: Peer, { method, path, query, body }: EurekaRequest, signal: AbortSignal): Promise<Response> {
    const url = new URL(`${peer.base}/apps/${path.map(encodeURIComponent).join("/")}`);
    url.search = String(new URLSearchParams(query));
    const type = body && { "content-type": "application/json" };
    return fetch(url, {
      method,
      headers: { accept: "application/json", ...type, ...peer.headers, ...this.#headers },
      body: body && JSON.stringify(body),
      // Following one would turn a registration into a GET that succeeds.
      redirect: "manual",
      signal,
    });
  }
}

async function readText(response: Response): Promise<string> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of response.body ?? []) {
    bytes += chunk.length;
    if (bytes > MAX_RESPONSE_BYTES) throw new Error(`its answer is larger than ${MAX_RESPONSE_BYTES} bytes`);
    chunks.push(chunk);
  }
  return new TextDecoder().decode(Buffer.concat(chunks));
}

function readPeers(value: unknown, name: string): Peer[] {
  // Spring lists peers with commas.
  const urls = typeof value === "string" ? value.split(/,(?=\s*https?:)/i) : value;
  const isUrl = (url: unknown): boolean => /^\s*https?:\/\//i.test(String(url)) && URL.canParse(String(url));
  if (!Array.isArray(urls) || urls.length === 0 || !urls.every(isUrl))
    throw invalidOption(name, 'must be a URL such as "http://eureka:8761/eureka", or an array of them');
  return urls.map((url): Peer => {
    const { origin, pathname, username, password } = new URL(url);
    const base = origin + pathname.replace(/(\/apps)?\/?$/, "");
    if (username === "" && password === "") return { base, headers: {} };
    const credentials = Buffer.from(percentDecode(`${username}:${password}`)).toString("base64");
    return { base, headers: { authorization: `Basic ${credentials}` } };
  });
}
