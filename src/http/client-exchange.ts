// Where the client's end of a protocol meets whoever sends requests through it, in any HTTP version.

import type { Transport } from "../transport/transport.js";
import type { HeaderView } from "./fields/header-view.js";
import type { HttpVersion } from "./request/request.js";

/** A request's head, validated, as a protocol gets it. */
export interface OutgoingHead {
  /** A token. */
  readonly method: string;
  /** The path and the query, as they are sent. */
  readonly target: string;
  /** Becomes `Host` or `:authority`. `undefined` stands for the server's address. */
  readonly authority: string | undefined;
  /** Names in lower case, alternating with values. None of them frames the message or steers the connection. */
  readonly fields: readonly string[];
  /** Whether a `RequestWriter` is given content or trailers. */
  readonly hasBody: boolean;
  /** -1 if it is not known, or not to be sent. */
  readonly contentLength: number;
  /** The protocols to ask for in `Upgrade`. */
  readonly upgrade: string | undefined;
}

/** Why a protocol could not finish an exchange. */
export type ExchangeFault =
  /** The server has declined the request without acting on it. */
  | "refused"
  /** Likewise, but only because it closes a connection on which it has served earlier requests. */
  | "displaced"
  /** The head is larger than the server has said it accepts, and was not sent. */
  | "oversized"
  /** A connection that had been idle closed without a byte of the response, as when both ends act at once. */
  | "stale"
  /** The connection or the stream broke. */
  | "lost"
  /** The response breaks the rules of HTTP, or a limit. */
  | "malformed";

/** The protocol's side of one request. Once the exchange is over, none of this has any effect. */
export interface RequestWriter {
  /** Sends content, which is not empty and must not change. False means: wait for `onDrain`. */
  write(chunk: Uint8Array): boolean;
  /** Ends a request that has a body, after a last chunk that may be empty. False means: `onDrain` says when. */
  end(chunk: Uint8Array, trailers: readonly string[]): boolean;
  /** `length` bytes of the response have left the queue: the moment to let more in. */
  onBodyConsumed(length: number): void;
  /** Breaks the exchange off in a way that the server sees. The exchange hears nothing more. */
  cancel(): void;
}

/** One attempt at a request, as a protocol sees it. None of its methods throws. */
export interface ClientExchange {
  /** What to send. */
  readonly head: OutgoingHead;
  /** How much of the response's body waits to be read. */
  readonly queuedBodyBytes: number;
  /** The head is on its way. */
  onOpen(writer: RequestWriter): void;
  /** Writing can go on. */
  onDrain(): void;
  /** A 1xx response, other than 101. */
  onInformational(status: number, headers: HeaderView): void;
  /** The final head. Calls of `pushBody` and one of `endBody` follow, also if there is no body. */
  onResponse(status: number, headers: HeaderView, version: HttpVersion): void;
  /** The server has accepted an upgrade or a tunnel. `transport` is paused until it is handed over. */
  onSwitch(status: number, headers: HeaderView, transport: Transport): void;
  /** Adds to the response's body. The chunk never changes. */
  pushBody(chunk: Uint8Array): void;
  /** The response is complete, though the request may not be. */
  endBody(trailers?: HeaderView): void;
  /** The exchange cannot go on. Nothing follows. */
  onFault(fault: ExchangeFault, cause: Error | undefined): void;
}
