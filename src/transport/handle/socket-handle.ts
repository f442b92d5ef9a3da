// Links on the handle of a socket that Node has set up: one that it has connected, or run a TLS handshake on.
// The socket stays, unused, since it owns the handle.

import type { Socket } from "node:net";
import type { Link } from "../link.js";
import { SocketLink } from "../socket-link.js";
import { binding, canUseHandles, type Handle } from "./binding.js";
import { HandleLink } from "./handle-link.js";

/** The link for a socket that has just connected or finished its handshake, and has delivered nothing yet. */
export function linkOfSocket(socket: Socket, wantsFast: boolean): Link {
  const handle = wantsFast && canUseHandles() ? (socket as { _handle?: Handle })._handle : undefined;
  if (typeof handle?.useUserBuffer !== "function") return new SocketLink(socket);
  return "encrypted" in socket
    ? new TlsHandleLink(handle, socket, true)
    : new SocketHandleLink(handle, socket, false);
}

class SocketHandleLink extends HandleLink {
  protected readonly socket: Socket;

  constructor(handle: Handle, socket: Socket, isReading: boolean) {
    super(handle, isReading);
    this.socket = socket;
    socket.on("error", this.#onBroken).on("close", this.#onBroken);
  }

  override toSocket(): Socket | undefined {
    return this.socket.setNoDelay(true).off("error", this.#onBroken).off("close", this.#onBroken);
  }

  protected override release(_error: Error | undefined, reset: boolean): void {
    if (reset && this.handle.reset !== undefined) this.socket.resetAndDestroy();
    else this.socket.destroy();
  }

  readonly #onBroken = (cause: unknown): void =>
    this.listener.onBroken(cause instanceof Error ? cause : undefined);
}

/** `node:tls` makes and opens the records; the link reads and writes the cleartext on its handle. */
class TlsHandleLink extends SocketHandleLink {
  /** TLS inside TLS reads through the link. */
  override toSocket(): undefined {
    return undefined;
  }

  /** The handle has encrypted or copied all bytes by the time that the write returns. */
  protected override retain(): void {}

  protected override release(error: Error | undefined, reset: boolean): void {
    // An orderly close sends close_notify (RFC 9112 §9.8). Without it, the peer sees that the end is not clean.
    const isOrderly = error === undefined && !reset && !this.socket.destroyed;
    if (isOrderly && this.maySendEnd) this.handle.shutdown(new binding.ShutdownWrap());
    this.socket.destroy();
  }
}
