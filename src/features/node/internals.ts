// Frameworks replace the prototypes of `req` and `res` by ones that lead to Node's, so these have to be Node's
// own objects. They keep the headers and the state of the streams, and everything below that is ours. This
// file names each undocumented member at that boundary.

import { IncomingMessage, OutgoingMessage, type Server, type ServerResponse } from "node:http";
import { MartletError } from "../../index.js";

export type Callback = (error?: Error | null) => void;

export interface NodeRequest extends IncomingMessage {
  upgrade: boolean;
  joinDuplicateHeaders: boolean | undefined;
  _consuming: boolean;
  _dumped: boolean;
  _readableState: Record<
    "resumeScheduled" | "ended" | "endEmitted" | "destroyed" | "closed" | "closeEmitted",
    boolean
  >;
  /** Sets the headers, or the trailers once `complete` is true. */
  _addHeaderLines(lines: string[], count: number): void;
  /** Throws the rest of the body away. */
  _dump(): void;
  _eventsCount: number;
  [key: symbol]: unknown;
}

export interface NodeResponse extends Omit<ServerResponse, "socket"> {
  socket: unknown;
  maxRequestsOnConnectionReached: boolean;
  _closed: boolean;
  _contentLength: number | null;
  _eventsCount: number;
  _expect_continue: boolean;
  _hasBody: boolean;
  _header: string | null;
  _headerSent: boolean;
  _removedConnection: boolean;
  _removedContLen: boolean;
  _trailer: string;
  /** Fixes the head. */
  _storeHeader(statusLine: string, headers: unknown): void;
  /** Sends content, after the head if that has not left yet. */
  _send(data: Uint8Array | string, encoding?: BufferEncoding | null, callback?: Callback | null): boolean;
  /** Sends an interim response. */
  _writeRaw(text: string, encoding?: BufferEncoding, callback?: Callback): boolean;
  /** The last step of `end`. */
  _finish(): void;
  _implicitHeader(): void;
  [key: symbol]: unknown;
}

export interface NodeServer extends Server {
  highWaterMark?: number;
  httpAllowHalfOpen?: boolean;
  joinDuplicateHeaders?: boolean;
  keepAliveTimeoutBuffer?: number;
  maxHeaderSize?: number;
  rejectNonStandardBodyWrites?: boolean;
  shouldUpgradeCallback?(request: IncomingMessage): boolean;
  _events: { request?: unknown };
  [key: symbol]: unknown;
}

/** The symbol of this name on an object of Node's, or else one that no object has. */
export function symbolOf(object: object, name: string): symbol {
  return Object.getOwnPropertySymbols(object).find(({ description }) => description === name) ?? Symbol(name);
}

const sample = new OutgoingMessage() as OutgoingMessage & { _onPendingData: Callback };

/** What `setHeader` has stored: `[name, value]` by the name in lower case. */
export const STORED_HEADERS: symbol = symbolOf(sample, "kOutHeaders");
export const NEEDS_DRAIN: symbol = symbolOf(sample, "kNeedDrain");
/** The method that parts `req.signal` from the socket, on those majors that have it. */
export const DETACH_SIGNAL: symbol = symbolOf(IncomingMessage.prototype, "kDetachAbortSignal");
/** What `write` passes on when the program gave no callback. */
export const NO_CALLBACK: Callback = sample._onPendingData;

export function unsupported(what: string, advice: string): MartletError {
  return new MartletError("ERR_UNSUPPORTED", `martlet/node does not support ${what}; ${advice}`);
}

/** An error with the code that Node gives in the same case. */
export function nodeError(code: string, message: string, cause?: Error): Error {
  return Object.assign(new Error(message, cause && { cause }), { code });
}

const NEEDED = [STORED_HEADERS, NEEDS_DRAIN, "_storeHeader", "_send", "_writeRaw", "_finish"];
if (!NEEDED.every((member) => member in sample))
  throw unsupported(`the ServerResponse of Node ${process.version}`, "update Martlet");
