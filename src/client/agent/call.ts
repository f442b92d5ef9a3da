import { toError } from "../../errors/martlet-error.js";
import { BodyQueue, type BodySource } from "../../http/body/body-queue.js";
import type { ExchangeFault, OutgoingHead, RequestWriter } from "../../http/client-exchange.js";
import type { HeaderView } from "../../http/fields/header-view.js";
import type { HttpVersion } from "../../http/request/request.js";
import { callListener } from "../../logging/logger.js";
import { type Abortable, unwatchSignal, watchSignal } from "../../spi/abort-listeners.js";
import { OVER_BUDGET } from "../../transport/ledger/ledger.js";
import { EXPIRE, Timeout } from "../../transport/timer.js";
import type { Transport } from "../../transport/transport.js";
import { excessOfInterim } from "../interim.js";
import type { Target } from "../pool/address.js";
import type { HttpChoice } from "../pool/connector.js";
import type { Link } from "../pool/linked-list.js";
import { CallCharges, type ChargedCall } from "./charges.js";
import type { Admitted, Dispatcher } from "./dispatcher.js";
import { observe, type RequestOutcome } from "./observer.js";
import type { Origin, Waiter } from "./origin.js";
import type { OutgoingRequest } from "./outgoing-request.js";
import { RequestError } from "./request-error.js";
import { ClientResponse } from "./response.js";
import { faultError, isUnprocessed, Retries } from "./retries.js";
import type { UploadOwner } from "./upload.js";
import { delayOf, timedOut, type Wait, waitOf } from "./waits.js";

/** When a signal that is given as a function is asked for: at the timer's next step but one. */
const LAZY_SIGNAL_MS = 1;
const CHOICES = { auto: "alpn", always: "http2", never: "http1" } as const;

/** The servers that one request may go to. */
export interface Destination {
  /** Whether there is one that has not been tried. */
  readonly hasUntried: boolean;
  /** The server for the next attempt. */
  choose(): Target;
  /** That server has begun a response. */
  onAnswer(): void;
  /** The attempt is over. `failure` is what speaks against its server, if anything does. */
  leave(failure: Error | undefined): void;
}

/**
 * One request, from its wait for a connection to the end of both bodies, in any HTTP version:
 *
 *     queued → asking → receiving → received → done
 *        ↑───────┘ a fault after which it is safe to send the request again
 *
 * `"received"` lasts while an upload outlives its response. `fail` leads to `"done"` from anywhere, and
 * `#finish` is the one place that lets go of everything.
 */
export class Call implements Waiter, Admitted, UploadOwner, BodySource, Abortable, ChargedCall {
  readonly head: OutgoingHead;
  place: Link<Waiter> | undefined = undefined;
  readonly #dispatcher: Dispatcher;
  readonly #request: OutgoingRequest;
  readonly #destination: Destination;
  readonly #url: string;
  readonly #resolve: (response: ClientResponse) => void;
  readonly #reject: (error: unknown) => void;
  readonly #observers: ((outcome: RequestOutcome) => void)[] | undefined;
  readonly #link: Link<Admitted>;
  readonly #timeout: Timeout;
  readonly #charges: CallCharges | undefined;
  #phase: "queued" | "asking" | "receiving" | "received" | "done" = "queued";
  #signal: AbortSignal | (() => AbortSignal) | undefined;
  #origin: Origin | undefined;
  #writer: RequestWriter | undefined;
  #retries: Retries | undefined;
  /** Whether an earlier attempt may have been acted on. */
  #wasLost = false;
  #awaitsContinue = false;
  #informational = 0;
  #response: ClientResponse | undefined;
  #queue: BodyQueue | undefined;
  #bodyBytes = 0;
  #holdsProcess = false;

  /** Sends the request. `resolve` gets the response as soon as its head has come. */
  constructor(
    dispatcher: Dispatcher,
    request: OutgoingRequest,
    destination: Destination,
    url: string,
    resolve: (response: ClientResponse) => void,
    reject: (error: unknown) => void,
  ) {
    const { observers } = dispatcher.settings;
    const { signal } = request.options;
    try {
      dispatcher.checkOpen();
      if (typeof signal === "object") signal.throwIfAborted();
      this.#observers = observers.length === 0 ? undefined : observe(observers, request);
      const ledger = dispatcher.settings.ledger?.();
      this.#charges = ledger && new CallCharges(ledger, this);
    } catch (error) {
      request.upload?.close();
      throw error;
    }
    this.head = request.toHead();
    this.#dispatcher = dispatcher;
    this.#request = request;
    this.#destination = destination;
    this.#url = url;
    this.#resolve = resolve;
    this.#reject = reject;
    this.#signal = signal;
    this.#link = dispatcher.admit(this);
    this.#timeout = new Timeout(dispatcher.timer, this);
    if (typeof signal === "function") this.#timeout.start(LAZY_SIGNAL_MS);
    else if (signal !== undefined) watchSignal(signal, this);
    if (request.upload !== undefined) request.upload.owner = this;
    if (request.upload?.failure === undefined) this.#send(false);
    else this.fail(request.upload.failure);
  }

  get queuedBodyBytes(): number {
    return this.#queue?.queuedBytes ?? 0;
  }

  get mayHaveBeenProcessed(): boolean {
    return this.#wasLost || this.#phase !== "queued";
  }

  /** Ends the call. `error` goes to whoever waits for the response, or for the rest of its body. */
  fail(error: unknown, blamesServer = false): void {
    const phase = this.#phase;
    if (phase === "done") return;
    this.#finish(phase === "received" ? undefined : toError(error), blamesServer);
    if (this.#queue === undefined) this.#reject(error);
    else this.#queue.finish(toError(error));
  }

  /** For the response: its reader wants no more. */
  cancel(): void {
    if (this.#phase === "receiving") {
      this.#finish(undefined);
      this.#queue?.finish(new RequestError("ERR_CANCELLED", "The response was cancelled", true));
    }
    this.#charges?.setUnread(0, 0);
  }

  onAbort(): void {
    this.fail((this.#signal as AbortSignal).reason);
  }

  onOverBudget(cause: Error): void {
    const error = new RequestError(OVER_BUDGET, cause.message, this.mayHaveBeenProcessed, cause);
    this.fail(error);
    this.#queue?.refuse(error);
    this.#chargeResponse(0);
  }

  forgoReplay(): void {
    this.#request.upload?.commit();
  }

  onUnreachable(error: RequestError): void {
    const isServersFault = error.code !== "ERR_QUEUE_FULL";
    if (this.#destination.hasUntried) this.#resend(isServersFault ? error : undefined);
    else
      this.fail(
        this.#wasLost ? new RequestError(error.code, error.message, true, error.cause) : error,
        isServersFault,
      );
  }

  onOpen(writer: RequestWriter): void {
    this.#phase = "asking";
    this.#writer = writer;
    this.#awaitsContinue = this.#request.expectsContinue;
    if (!this.#awaitsContinue) this.#request.upload?.start(writer);
    this.#watch();
  }

  onDrain(): void {
    this.#request.upload?.onDrain();
  }

  onUploadProgress(): void {
    this.#chargeUpload();
    if (this.#phase === "received" && this.#request.upload?.state === "sent") this.#finish(undefined);
    else this.#watch();
  }

  onUploadError(error: Error): void {
    this.fail(error);
  }

  onInformational(status: number, headers: HeaderView): void {
    const excess = excessOfInterim(++this.#informational);
    if (excess !== undefined) {
      this.onFault("malformed", excess);
      return;
    }
    if (status === 100) this.#continue();
    try {
      this.#request.options.onInformational?.(status, headers);
    } catch (error) {
      this.fail(error);
    }
  }

  onResponse(status: number, headers: HeaderView, version: HttpVersion): void {
    const { upload } = this.#request;
    this.#phase = "receiving";
    this.#respond(status, headers, version, undefined);
    if (!this.#mayBeRedirected) upload?.commit();
    this.#chargeUpload();
    // A server that has turned the request down is not sent the rest of it (RFC 9112 §9.5).
    if (status < 300) this.#continue();
    else if (upload?.state !== "sent") upload?.stop();
    this.#awaitsContinue = false;
    this.#watch();
  }

  onSwitch(status: number, headers: HeaderView, transport: Transport): void {
    this.#respond(status, headers, "1.1", transport);
    this.#phase = "receiving";
    this.endBody();
  }

  pushBody(chunk: Uint8Array): void {
    const { maxBodyBytes } = this.#dispatcher.limits;
    this.#bodyBytes += chunk.length;
    if (this.#bodyBytes > maxBodyBytes) {
      const message = `The response body exceeds the limit of ${maxBodyBytes} bytes (limits.maxBodyBytes)`;
      this.fail(new RequestError("ERR_LIMIT", message, true));
    } else if (this.#phase === "receiving") {
      this.#queue?.push(chunk);
      this.#chargeResponse(0);
      this.#watch();
    }
  }

  endBody(trailers?: HeaderView): void {
    if (this.#phase !== "receiving") return;
    const queue = this.#queue as BodyQueue;
    const state = this.#request.upload?.state;
    this.#phase = "received";
    if (state === "flowing" || state === "blocked") this.#watch();
    else this.#finish(undefined);
    if (trailers !== undefined) queue.trailers = trailers;
    queue.finish("end");
  }

  onFault(fault: ExchangeFault, cause: Error | undefined): void {
    if (this.#phase === "done") return;
    // The server is not to blame for that, and another attempt would only add to the load.
    if ((cause as { code?: string } | undefined)?.code === OVER_BUDGET) {
      this.onOverBudget(cause as Error);
      return;
    }
    const { upload, isIdempotent } = this.#request;
    const origin = this.#origin as Origin;
    this.#wasLost ||= !isUnprocessed(fault);
    const error = faultError(fault, cause, origin.pool.target.key, this.#wasLost);
    const blamesServer = this.#queue === undefined && (fault === "lost" || fault === "malformed");
    if (fault === "stale") origin.closeIdle();
    this.#retries ??= new Retries();
    if (
      this.#queue === undefined &&
      upload?.canReplay !== false &&
      this.#retries.allows(fault, isIdempotent)
    ) {
      this.#resend(blamesServer ? error : undefined);
    } else {
      this.fail(error, blamesServer);
    }
  }

  onBodyDemand(): void {
    this.#watch();
  }

  onBodyConsumed(length: number): void {
    this.#chargeResponse(length);
    if (this.#phase !== "receiving") return;
    this.#writer?.onBodyConsumed(length);
    if (this.#queue?.isBeingRead) this.#watch();
    else this.#finish(undefined);
  }

  get #mayBeRedirected(): boolean {
    const status = this.#response?.status;
    return (
      (this.#request.options.maxRedirects ?? 0) > 0 && status !== undefined && status > 300 && status < 400
    );
  }

  get #wait(): Wait {
    if (this.#phase === "queued") return "connection";
    if (this.#awaitsContinue) return "continue";
    return waitOf(this.#request.upload, this.#queue, this.#phase === "received");
  }

  #send(wasSent: boolean): void {
    const { http2 = this.#dispatcher.settings.http2, upgrade } = this.#request.options;
    const choice: HttpChoice = upgrade === undefined ? CHOICES[http2] : "http1";
    this.#origin = this.#dispatcher.originFor(this.#destination.choose(), choice);
    this.#origin.send(this, wasSent);
    if (this.#phase === "queued") this.#watch();
  }

  #resend(failure: Error | undefined): void {
    const wasSent = this.#phase !== "queued";
    this.#phase = "queued";
    this.#writer = undefined;
    this.#request.upload?.stop();
    this.#destination.leave(failure);
    this.#send(wasSent);
  }

  #continue(): void {
    if (!this.#awaitsContinue) return;
    this.#awaitsContinue = false;
    this.#request.upload?.start(this.#writer as RequestWriter);
  }

  #respond(
    status: number,
    headers: HeaderView,
    version: HttpVersion,
    transport: Transport | undefined,
  ): void {
    const { method, options } = this.#request;
    const decompresses =
      options.decompress !== false && method !== "HEAD" && status !== 204 && status !== 206 && status !== 304;
    this.#queue = new BodyQueue(this);
    const head = { status, headers, version, transport, url: this.#url, call: this };
    this.#response = new ClientResponse(head, this.#queue, this.#dispatcher.limits, decompresses);
    this.#destination.onAnswer();
    this.#resolve(this.#response);
  }

  /** After each step: restarts the timeout of what comes next, and keeps the process alive if somebody waits. */
  #watch(): void {
    if (this.#phase === "done") return;
    const state = this.#request.upload?.state;
    this.#holdProcess(
      this.#queue === undefined || this.#queue.isBeingRead || state === "flowing" || state === "blocked",
    );
    if (typeof this.#signal !== "function") this.#timeout.start(this.#delayOf(this.#wait));
  }

  /** Nothing would ever release the charge for a response that has ended and that nobody reads. */
  #chargeResponse(readBytes: number): void {
    if (this.#charges === undefined) return;
    const isCharged = this.#phase === "receiving" || this.#queue?.isBeingRead;
    this.#charges.setUnread(isCharged ? this.queuedBodyBytes : 0, readBytes);
  }

  #chargeUpload(): void {
    this.#charges?.setKept(this.#phase === "done" ? 0 : (this.#request.upload?.keptBytes ?? 0));
  }

  #holdProcess(holds: boolean): void {
    if (holds === this.#holdsProcess) return;
    this.#holdsProcess = holds;
    if (holds) this.#dispatcher.inFlight.ref();
    else this.#dispatcher.inFlight.unref();
  }

  #delayOf(wait: Wait): number {
    return delayOf(wait, this.#dispatcher.settings.timeouts, this.#request.options);
  }

  [EXPIRE](): void {
    const wait = this.#wait;
    if (typeof this.#signal === "function") {
      this.#takeSignal(this.#signal);
    } else if (wait === "continue") {
      this.#continue();
    } else if (wait !== undefined) {
      const server = (this.#origin as Origin).pool.target.key;
      this.fail(timedOut(wait, this.#delayOf(wait), server, this.mayHaveBeenProcessed), wait === "head");
    }
  }

  #takeSignal(source: () => AbortSignal): void {
    this.#signal = undefined;
    try {
      const signal = source();
      this.#signal = signal;
      signal.throwIfAborted();
      watchSignal(signal, this);
      this.#watch();
    } catch (error) {
      this.fail(error);
    }
  }

  #finish(error: Error | undefined, blamesServer = false): void {
    const { upload } = this.#request;
    const isComplete = this.#phase === "received" && (upload === undefined || upload.state === "sent");
    this.#phase = "done";
    this.#timeout.stop();
    if (typeof this.#signal === "object") unwatchSignal(this.#signal, this);
    this.#origin?.withdraw(this);
    if (upload !== undefined) upload.owner = undefined;
    if (this.#mayBeRedirected) upload?.stop();
    else upload?.close();
    if (!isComplete) this.#writer?.cancel();
    this.#writer = undefined;
    this.#chargeUpload();
    this.#chargeResponse(0);
    this.#destination.leave(blamesServer ? error : undefined);
    if (this.#observers !== undefined) this.#report(this.#observers, error);
    this.#holdProcess(false);
    this.#dispatcher.release(this.#link);
  }

  #report(observers: ((outcome: RequestOutcome) => void)[], error: Error | undefined): void {
    const { status, version } = this.#response ?? {};
    const isAborted = error !== undefined && typeof this.#signal === "object" && this.#signal.aborted;
    const outcome = { origin: this.#origin?.pool.target.key, status, version, error, isAborted };
    for (const observer of observers)
      callListener(this.#dispatcher.settings.logger, "An observer", observer, outcome);
  }
}
