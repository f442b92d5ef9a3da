import type { BodyFlow, BodyQueue, BodyReceiver } from "../../http/body/body-queue.js";
import { RequestBody } from "../../http/body/request-body.js";
import type { HeaderView } from "../../http/fields/header-view.js";
import { HttpError } from "../../http/http-error.js";
import { BODY_QUEUE } from "../../http/internal-keys.js";
import type { HttpVersion } from "../../http/request/request.js";
import { callListener, defaultLogger } from "../../logging/logger.js";
import type { Limits } from "../../transport/limits.js";
import type { Transport } from "../../transport/transport.js";
import { decoderFor, withoutCoding } from "./decompression.js";
import { RequestError } from "./request-error.js";

/** What a call knows of a response once its head has come. */
export interface ReceivedHead {
  readonly status: number;
  readonly headers: HeaderView;
  readonly version: HttpVersion;
  readonly transport: Transport | undefined;
  readonly url: string;
  readonly call: { cancel(): void };
}

/** A response, in any HTTP version. A body that is still arriving holds its connection until it is read or cancelled. */
export class ClientResponse {
  /** Such as 200. It is 101 if the server has accepted an upgrade. */
  readonly status: number;
  /** The header fields. Those of a body that is decompressed lack `Content-Encoding` and `Content-Length`. */
  readonly headers: HeaderView;
  /** The HTTP version that the server spoke. */
  readonly version: HttpVersion;
  /** After a 101: the connection, which is paused and now the caller's. Call its `handOver` or its `destroy`. */
  readonly transport: Transport | undefined;
  /** The content, with the readers of a server's `req.body`. They fail with a `RequestError`. */
  readonly body: RequestBody;
  /** The URL that answered, after any redirects, without credentials and fragment. Empty for `Upstreams`. */
  readonly url: string;
  readonly #call: { cancel(): void };

  /** @internal */
  constructor(head: ReceivedHead, queue: BodyQueue, limits: Limits, decompresses: boolean) {
    const decoder = decompresses ? decoderFor(head.headers) : undefined;
    this.status = head.status;
    this.headers = decoder === undefined ? head.headers : withoutCoding(head.headers);
    this.version = head.version;
    this.transport = head.transport;
    this.body = new ResponseBody({ connection: { limits }, request: this, [BODY_QUEUE]: queue });
    this.url = head.url;
    this.#call = head.call;
    if (decoder !== undefined) this.body.passThrough(decoder);
  }

  /** Whether the status is from 200 to 299. */
  get ok(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  /** Stops a body that is still arriving, which frees its connection. Reading it then fails with `ERR_CANCELLED`. */
  cancel(): void {
    this.#call.cancel();
  }
}

/**
 * The readers throw the `HttpError` that a bad request deserves. Left as that, a handler that reads another
 * server's bad response would blame its own client for it.
 */
class ResponseBody extends RequestBody {
  override claim<E>(error: E): E {
    if (!(error instanceof HttpError)) return error;
    const message = error.message.replace(/\brequest\b/, "response");
    return new RequestError(error.code, message, true, error.cause) as E;
  }

  override receive(receiver: BodyReceiver): BodyFlow {
    return super.receive(new ClaimingReceiver(receiver, this));
  }
}

class ClaimingReceiver implements BodyReceiver {
  readonly #receiver: BodyReceiver;
  readonly #body: ResponseBody;

  constructor(receiver: BodyReceiver, body: ResponseBody) {
    this.#receiver = receiver;
    this.#body = body;
  }

  get mayIdle(): boolean {
    return this.#receiver.mayIdle === true;
  }

  onData(chunk: Uint8Array): void {
    this.#receiver.onData(chunk);
  }

  onEnd(): void {
    this.#receiver.onEnd();
  }

  /** What the receiver throws here must not reach the connection, which other requests may share. */
  onError(error: Error): void {
    const claimed = this.#body.claim(error);
    callListener(defaultLogger, "The onError of a response's receiver", () =>
      this.#receiver.onError(claimed),
    );
  }
}
