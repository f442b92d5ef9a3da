import { Buffer } from "node:buffer";
import {
  dialHttp,
  type HttpConnection,
  PreparedRequest,
  type RequestError,
  type ResponseListener,
} from "../../client.js";
import type { BenchRequest, Driver, DriverConnection, DriverContext } from "../driver.js";
import type { Settings } from "../options.js";

/** HTTP/1.1 and HTTP/2. */
export class HttpDriver implements Driver {
  readonly name: string;
  protocol: string | undefined;
  readonly expectedStatus: number | undefined;
  readonly expectedBody: Buffer | undefined;
  readonly #url: URL;
  readonly #settings: Settings;
  readonly #requests: readonly PreparedRequest[];
  #next = 0;

  constructor(name: string, url: URL, settings: Settings) {
    this.name = name;
    this.expectedStatus = settings.expectStatus;
    this.expectedBody = settings.expectBody === undefined ? undefined : Buffer.from(settings.expectBody);
    this.#url = url;
    this.#settings = settings;
    this.#requests = (settings.requests ?? [{}]).map(({ path, headers, body = settings.body, ...own }) => {
      const method = own.method ?? settings.method ?? (body === undefined ? "GET" : "POST");
      // Behind the origin, a path that starts with two slashes cannot name another host.
      const target = path === undefined ? url : new URL(url.origin + path);
      Object.assign(target, { username: url.username, password: url.password });
      return new PreparedRequest(target, { method, headers: { ...settings.headers, ...headers }, body });
    });
  }

  async connect(context: DriverContext): Promise<DriverConnection> {
    return new Connections(this, context, await this.dial(context.signal));
  }

  async dial(signal: AbortSignal): Promise<HttpConnection> {
    const { http2, tls, socketPath, timeoutMs } = this.#settings;
    const connection = await dialHttp(this.#url, {
      http2,
      tls,
      socketPath,
      connectTimeoutMs: timeoutMs,
      signal,
    });
    this.protocol = `HTTP/${connection.version}`;
    return connection;
  }

  nextRequest(): PreparedRequest {
    if (this.#next === this.#requests.length) this.#next = 0;
    return this.#requests[this.#next++];
  }
}

/**
 * One connection after another. A server may end each in good order, with `Connection: close` or GOAWAY. That
 * is no failure: the requests move on to the next one, and connecting is part of their latency.
 */
class Connections implements DriverConnection {
  readonly driver: HttpDriver;
  readonly #context: DriverContext;
  readonly #waiting: Answer[] = [];
  #current: HttpConnection;
  #closing: HttpConnection[] = [];
  #isDialling = false;

  constructor(driver: HttpDriver, context: DriverContext, first: HttpConnection) {
    this.driver = driver;
    this.#context = context;
    this.#current = first;
  }

  send(request: BenchRequest): void {
    this.dispatch(new Answer(this, this.driver.nextRequest(), request));
  }

  dispatch(answer: Answer): void {
    if (this.#current.state === "open") {
      this.#current.send(answer.prepared, answer);
    } else {
      this.#waiting.push(answer);
      if (!this.#isDialling) this.#dial().catch(this.#context.onClose);
    }
  }

  /** Failures of the whole connection go this way, so that a server which fails at once is not flooded. */
  onError(error: Error): void {
    if (this.#current.version === "1.1") this.#context.onClose(error);
  }

  close(): void {
    for (const connection of [this.#current, ...this.#closing]) connection.close();
  }

  async #dial(): Promise<void> {
    const { signal } = this.#context;
    this.#isDialling = true;
    const next = await this.driver.dial(signal);
    this.#closing = [this.#current, ...this.#closing].filter(({ state }) => state !== "closed");
    this.#current = next;
    this.#isDialling = false;
    if (signal.aborted) next.close();
    else for (const answer of this.#waiting.splice(0)) this.dispatch(answer);
  }
}

/** Checks one response as it arrives, and keeps none of it. */
class Answer implements ResponseListener {
  readonly prepared: PreparedRequest;
  readonly #connections: Connections;
  readonly #request: BenchRequest;
  #status = 0;
  /** How much of the expected body has come, or -1 once it differs. */
  #matched = 0;

  constructor(connections: Connections, prepared: PreparedRequest, request: BenchRequest) {
    this.prepared = prepared;
    this.#connections = connections;
    this.#request = request;
  }

  onHead(status: number): void {
    this.#status = status;
  }

  onData(chunk: Uint8Array): void {
    const expected = this.#connections.driver.expectedBody;
    if (expected === undefined || this.#matched === -1) return;
    const end = this.#matched + chunk.length;
    this.#matched = expected.subarray(this.#matched, end).equals(chunk) ? end : -1;
  }

  onEnd(): void {
    const { expectedStatus, expectedBody } = this.#connections.driver;
    const status = this.#status;
    if (expectedStatus === undefined ? status >= 400 : status !== expectedStatus) {
      this.#request.fail(`Status ${status}`, status);
    } else if (expectedBody !== undefined && this.#matched !== expectedBody.length) {
      this.#request.fail("The body is not the expected one", status);
    } else {
      this.#request.succeed(status);
    }
  }

  onError(error: RequestError): void {
    if (error.code === "ERR_CONNECTION_RETIRED") {
      this.#connections.dispatch(this);
    } else {
      this.#connections.onError(error);
      this.#request.fail(error.message);
    }
  }
}
