import { type ClientResponse, RequestError } from "../../client.js";
import type { BodyFlow, BodyReceiver, HeaderView, ServerRequest, ServerResponse } from "../../index.js";
import { endToEnd, type Line } from "./end-to-end.js";
import { logFailure } from "./failure.js";
import type { Settings } from "./options.js";

/** What a recipient needs before the content, and so cannot come behind it (RFC 9110 §6.5.1). */
const NOT_TRAILERS = new Set(["content-length", "content-type", "trailer"]);

/** Sets an upstream's fields as a handler would: in place of a filter's, except where lines add up. */
export function copyFields(
  lines: readonly Line[],
  response: ClientResponse,
  req: ServerRequest,
  res: ServerResponse,
  { responseHeaders }: Settings,
): void {
  // Before anything is set, so that a function that throws leaves none of the upstream's fields on the error.
  const changes = typeof responseHeaders === "function" ? responseHeaders(response, req) : responseHeaders;
  const seen = ["set-cookie", "vary"];
  for (const [name, value] of lines) {
    if (seen.includes(name)) {
      res.appendHeader(name, value);
    } else {
      seen.push(name);
      res.header(name, value);
    }
  }
  if (changes !== undefined) for (const [name, value] of Object.entries(changes)) res.header(name, value);
}

/** Passes on 103 Early Hints. The server says 100 Continue by itself, when the upload begins. */
export function relayHints(status: number, headers: HeaderView, res: ServerResponse): void {
  if (status === 103 && headers.has("link") && !res.closed) res.earlyHints({ link: headers.all("link") });
}

/** Passes a response's body and trailers on as they come, and no faster than the client reads. */
export class Relay implements BodyReceiver {
  readonly #response: ClientResponse;
  readonly #req: ServerRequest;
  readonly #res: ServerResponse;
  readonly #flow: BodyFlow;

  constructor(response: ClientResponse, req: ServerRequest, res: ServerResponse) {
    this.#response = response;
    this.#req = req;
    this.#res = res;
    this.#flow = response.body.receive(this);
  }

  /** Events come when they come. */
  get mayIdle(): boolean {
    return this.#response.headers.contentType?.matches("text/event-stream") === true;
  }

  /** Gives a promise only if the body is not all there yet. */
  run(): Promise<void> | undefined {
    const res = this.#res;
    this.#flow.resume();
    if (res.closed) return void this.#flow.cancel();
    res.sendHead();
    return new Promise((resolve) => {
      res.onFinish(() => {
        this.#flow.cancel();
        resolve();
      });
    });
  }

  onData(chunk: Uint8Array): void {
    if (this.#res.write(chunk)) return;
    this.#flow.pause();
    void this.#res.drained().then(() => this.#flow.resume());
  }

  onEnd(): void {
    const { trailers } = this.#response.body;
    if (trailers.size > 0) {
      for (const [name, value] of endToEnd(trailers))
        if (!NOT_TRAILERS.has(name)) this.#res.trailer(name, value);
    }
    this.#res.end();
  }

  /** Never a final chunk: the client must not take what it has got for the whole. */
  onError(error: Error): void {
    if (error instanceof RequestError) logFailure(error, this.#req);
    this.#res.abort(error);
  }
}
