// The client's end of an upgrade (RFC 9110 §7.8).

import { Buffer } from "node:buffer";
import { MartletError, toError } from "../errors/martlet-error.js";
import { HeaderList } from "../http/fields/header-list.js";
import type { Transport } from "../transport/transport.js";
import { type UpgradeResponse, UpgradeResponseReader } from "./response-reader.js";

/** What a protocol asks of an HTTP/1.1 server, and what it does with the answer. */
export interface UpgradeRequest<Socket, Dialled> {
  readonly token: string;
  readonly target: string;
  readonly authority: string;
  /** Validated names in lower case, alternating with values. */
  readonly fields: readonly string[];
  /** The protocol's error for an answer that is malformed or missing. */
  failure(message: string): Error;
  /** Throws unless `response` accepts. Otherwise hands the transport over, with what came behind the head. */
  start(response: UpgradeResponse, dialled: Dialled): Socket;
}

/** How long the answer may take. */
export interface UpgradeDeadline {
  /** The whole time that the program has allowed. */
  readonly timeoutMs: number;
  /** When that time ends, by `performance.now()`. */
  readonly deadline: number;
  readonly signal: AbortSignal | undefined;
}

/** Asks the server on a new connection to switch protocols. After a failure, the connection is closed. */
export function requestUpgrade<Socket, Dialled extends { readonly transport: Transport }>(
  dialled: Dialled,
  request: UpgradeRequest<Socket, Dialled>,
  { timeoutMs, deadline, signal }: UpgradeDeadline,
): Promise<Socket> {
  const { transport } = dialled;
  const responses = new UpgradeResponseReader(request.failure);
  const abort = (): void => transport.destroy(toError(signal?.reason));
  signal?.addEventListener("abort", abort);
  return new Promise((resolve, reject) => {
    transport.handOver("http1", () => ({
      onData() {
        try {
          const response = responses.read(transport.reader);
          if (response === undefined) return;
          signal?.removeEventListener("abort", abort);
          resolve(request.start(response, dialled));
        } catch (error) {
          transport.destroy(toError(error));
        }
      },
      onTimeout: () => transport.destroy(timedOut(request.authority, timeoutMs)),
      onEnd: () => transport.destroy(),
      onClose(error) {
        signal?.removeEventListener("abort", abort);
        reject(
          signal?.aborted
            ? signal.reason
            : (error ?? request.failure("The server closed without a response")),
        );
      },
    }));
    if (signal?.aborted) abort();
    transport.setTimeout(Math.max(deadline - performance.now(), 1));
    transport.write(encodeRequest(request));
  });
}

function encodeRequest({ token, target, authority, fields }: UpgradeRequest<unknown, never>): Uint8Array {
  const host = new HeaderList(fields).has("host") ? [] : ["host", authority];
  const all = new HeaderList([...host, "upgrade", token, "connection", "Upgrade", ...fields]);
  const lines = [...all].map(([name, value]) => `${name}: ${value}\r\n`);
  return Buffer.from(`GET ${target} HTTP/1.1\r\n${lines.join("")}\r\n`, "latin1");
}

function timedOut(authority: string, timeoutMs: number): MartletError {
  const message = `${authority} did not answer the handshake within ${timeoutMs} ms (connectTimeoutMs)`;
  return new MartletError("ERR_CONNECT_TIMEOUT", message);
}
