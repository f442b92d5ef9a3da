import type { HttpVersion } from "../../http/request/request.js";
import { fieldName, fieldValue } from "../../http/response/fields.js";
import type { OutgoingRequest } from "./outgoing-request.js";

/** A request that is about to be sent. */
export interface ObservedRequest {
  /** Such as `"GET"`. */
  readonly method: string;
  /** The path and the query. */
  readonly target: string;
  /** Sets a header, in place of any earlier value. */
  header(name: string, value: string): void;
}

/** How a request has ended. */
export interface RequestOutcome {
  /** The server that was tried last, such as `"https://example.com"`. */
  readonly origin: string | undefined;
  /** `undefined` if no response began. */
  readonly status: number | undefined;
  /** Of the response. */
  readonly version: HttpVersion | undefined;
  /** `undefined` if the response is complete, or its reader wanted no more of it. */
  readonly error: Error | undefined;
  /** Whether the request's signal has ended it, so that `error` is the signal's reason. */
  readonly isAborted: boolean;
}

/**
 * Called in the caller's async context as a request starts, and again for each redirect. What it returns is
 * called once, when the response's body has arrived or the request has failed.
 */
export type RequestObserver = (request: ObservedRequest) => ((outcome: RequestOutcome) => void) | undefined;

/** Tells `observers` of a request. Returns those of them that want its outcome. */
export function observe(
  observers: readonly RequestObserver[],
  { method, target, fields }: OutgoingRequest,
): ((outcome: RequestOutcome) => void)[] {
  const header = (given: string, value: string): void =>
    fields.replace(fieldName(given), fieldValue(given, value));
  return observers.flatMap((observer) => observer({ method, target, header }) ?? []);
}
