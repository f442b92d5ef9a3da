import type { Socket } from "node:net";
import { BaseTransport, type TransportOwner } from "./base-transport.js";
import type { Endpoints } from "./endpoints.js";
import type { TransportSettings } from "./settings.js";

/** A transport on a `net.Socket` or `tls.TLSSocket`, through public API alone. It needs `allowHalfOpen`. */
export class SocketTransport extends BaseTransport implements Endpoints {
  readonly remoteAddress: string | undefined;
  readonly remotePort: number | undefined;
  readonly #socket: Socket;
  /** Writes whose callback has not come, and whether the last of them was reported as unfinished. */
  #callbacksDue = 0;
  #isWaiting = false;

  constructor(socket: Socket, settings: TransportSettings, owner?: TransportOwner) {
    super(settings, owner);
    // Asked now, because the system forgets the peer when it resets.
    this.remoteAddress = socket.remoteAddress;
    this.remotePort = socket.remotePort;
    this.#socket = socket;
    socket.pause();
    socket.on("data", (chunk: Uint8Array) => this.received(chunk));
    socket.on("end", () => this.receivedEnd());
    socket.on("error", (error) => this.destroy(error));
    socket.on("close", () => this.destroy());
  }

  get localAddress(): string | undefined {
    return this.#socket.localAddress;
  }

  get localPort(): number | undefined {
    return this.#socket.localPort;
  }

  protected send(data: string | Uint8Array[]): boolean {
    const socket = this.#socket;
    this.#callbacksDue++;
    if (typeof data === "string") {
      socket.write(data, this.#onWritten);
    } else {
      const pieces = this.output.keep(data);
      socket.cork();
      for (let i = 0; i < pieces.length; i++)
        socket.write(pieces[i], i === pieces.length - 1 ? this.#onWritten : undefined);
      socket.uncork();
    }
    this.#isWaiting = socket.writableLength > 0;
    return !this.#isWaiting;
  }

  protected sendEnd(): boolean {
    this.#socket.end(() => this.sent());
    return false;
  }

  protected setReading(reading: boolean): void {
    if (reading) this.#socket.resume();
    else this.#socket.pause();
  }

  protected close(error: Error | undefined, reset: boolean): void {
    // With no write pending, `end` sends TLS's close_notify at once (RFC 9112 §9.8).
    if (error === undefined && !reset && "encrypted" in this.#socket) this.#socket.end();
    try {
      if (reset) this.#socket.resetAndDestroy();
    } catch {
      // Only plain TCP can be reset. Under TLS, the missing close_notify shows that the end is not clean.
    }
    this.#socket.destroy();
  }

  readonly #onWritten = (error?: Error | null): void => {
    if (error) this.destroy(error);
    if (--this.#callbacksDue > 0 || !this.#isWaiting) return;
    this.#isWaiting = false;
    this.sent();
  };
}
