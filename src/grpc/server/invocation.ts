import { diagnoseFailure } from "../../diagnostics/hook.js";
import { MartletError } from "../../errors/martlet-error.js";
import { quote } from "../../http/fields/syntax.js";
import type { ServerRequest } from "../../http/request/request.js";
import type { ServerResponse } from "../../http/response/response.js";
import { MAX_TIMER_MS } from "../../options/rules.js";
import { scopeOf } from "../../spi/scope.js";
import { Code } from "../code.js";
import type { Deframer } from "../framing.js";
import { deadlineExceeded, GrpcError } from "../grpc-error.js";
import { hasResponse, type Marshallers, type Method, streamsRequests, streamsResponses } from "../method.js";
import { type CallOwner, GRPC_CALL, ServerCall } from "./call.js";
import type { Dialect } from "./dialect.js";
import { statusFor } from "./failure.js";
import type { Invoke } from "./handler.js";
import type { GrpcSettings } from "./options.js";
import type { RequestReader } from "./request-reader.js";
import { RequestStream } from "./request-stream.js";
import { sendAll } from "./response-stream.js";
import { type RequestTaker, SingleRequest } from "./single-request.js";
import { isThenable } from "./thenable.js";

/** A method that is ready to be called. */
export interface BoundMethod {
  readonly method: Method;
  /** For a protobuf method, those of its JSON form. */
  readonly json: Marshallers | undefined;
  readonly settings: GrpcSettings;
  readonly invoke: Invoke;
}

/**
 * Takes one call from its headers, through its handler, to its status. The router waits for it as for a
 * promise, so filters and HTTP/2's stream limit cover the handler; being none, it costs a sync handler none.
 */
export class Invocation implements CallOwner, RequestTaker {
  readonly #bound: BoundMethod;
  readonly #res: ServerResponse;
  readonly #call: ServerCall;
  #phase: "reading" | "handling" | "settled" = "reading";
  #reader: RequestReader | undefined;
  #timer: NodeJS.Timeout | undefined;
  #onSettled: (() => void) | undefined;

  constructor(bound: BoundMethod, req: ServerRequest, res: ServerResponse, dialect: Dialect) {
    this.#bound = bound;
    this.#res = res;
    this.#call = new ServerCall(bound.method, req, res, dialect, bound.settings, this);
    req.context.set(GRPC_CALL, this.#call);
  }

  /** Returns what the router has to wait for, if anything. Never throws. */
  start(): this | undefined {
    const { dialect, request } = this.#call;
    try {
      this.#chooseFormat(dialect.subtype);
      this.#startDeadline(dialect.readTimeout(request));
      this.#read(dialect.createDeframer(request, this.#res, this.#bound.settings.maxMessageBytes));
    } catch (error) {
      this.#call.abort(statusFor(error, request));
    }
    return this.#phase === "settled" ? undefined : this;
  }

  // biome-ignore lint/suspicious/noThenProperty: the router awaits this, once.
  then(onSettled: () => void): void {
    if (this.#phase === "settled") onSettled();
    else this.#onSettled = onSettled;
  }

  onRequest(request: unknown): void {
    // A client that has gone while filters ran, or while its body waited, needs no work done.
    if (this.#res.closed) this.#call.watchResponse();
    if (this.#phase !== "reading") return;
    this.#phase = "handling";
    try {
      const response = this.#bound.invoke(request, this.#call);
      if (isThenable(response))
        response.then(
          (value) => this.#respond(value),
          (error) => this.#fail(error),
        );
      else this.#respond(response);
    } catch (error) {
      this.#fail(error);
    }
  }

  onCallEnded(abortReason: GrpcError | undefined): void {
    if (this.#timer !== undefined) clearTimeout(this.#timer);
    this.#reader?.close(abortReason);
    if (this.#phase === "reading") this.#settle();
  }

  #chooseFormat(subtype: string): void {
    const { json } = this.#bound;
    if (subtype === "proto" || json === undefined) return;
    if (subtype !== "json") {
      throw new GrpcError(Code.UNIMPLEMENTED, `This method takes protobuf or JSON, not ${quote(subtype)}`);
    }
    this.#call.marshallers = json;
  }

  #startDeadline(timeoutMs: number | undefined): void {
    if (timeoutMs === undefined) return;
    if (timeoutMs === 0) throw deadlineExceeded();
    const delayMs = Math.ceil(timeoutMs);
    this.#call.expiresAt = Date.now() + delayMs;
    // A deadline beyond the reach of a timer is left to the client.
    if (delayMs <= MAX_TIMER_MS) this.#timer = setTimeout(expire, delayMs, this.#call).unref();
  }

  #read(deframer: Deframer): void {
    if (streamsRequests(this.#bound.method)) {
      this.#reader = new RequestStream(this.#call, deframer);
      this.#call.watchResponse();
      this.onRequest(this.#reader);
    } else {
      const reader = new SingleRequest(this.#call, deframer);
      this.#reader = reader;
      reader.read(this);
    }
  }

  #respond(response: unknown): void {
    const call = this.#call;
    if (streamsResponses(call.method)) {
      // The body of a generator runs in the context of whoever asks for its next item.
      scopeOf(call.request)
        .run(() => sendAll(call, this.#res, response))
        .then(
          () => this.#succeed(),
          (error) => this.#fail(error),
        );
      return;
    }
    try {
      if (response === undefined && call.code === undefined && hasResponse(call.method))
        throw noResponse(call.method);
      call.send(response);
    } catch (error) {
      this.#fail(error);
      return;
    }
    this.#succeed();
  }

  #succeed(): void {
    try {
      // Even after no message, so that the handler's headers arrive as headers.
      this.#call.sendHeaders();
    } catch (error) {
      this.#fail(error);
      return;
    }
    this.#call.finish(undefined);
    this.#settle();
  }

  #fail(error: unknown): void {
    const call = this.#call;
    const obeysSignal = call.code !== undefined && error instanceof Error && error.name === "AbortError";
    const scope = scopeOf(call.request);
    if (!obeysSignal) scope.reportError(error);
    diagnoseFailure(error);
    scope.run(() => call.finish(obeysSignal ? undefined : statusFor(error, call.request)));
    this.#settle();
  }

  #settle(): void {
    this.#phase = "settled";
    this.#onSettled?.();
  }
}

function expire(call: ServerCall): void {
  call.abort(deadlineExceeded());
}

function noResponse({ path }: Method): MartletError {
  const message = `${path} got no response: its handler must return a message, such as {}, and interceptors must return what next() gives`;
  return new MartletError("ERR_INVALID_RESPONSE", message);
}
