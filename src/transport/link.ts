import type { Buffer } from "node:buffer";
import type { Duplex } from "node:stream";
import type { WriteBuffer } from "../buffers/write-buffer.js";
import type { Endpoints } from "./endpoints.js";

/** Hears what happens on a link. */
export interface LinkListener {
  /** Bytes have arrived, in a buffer that will not change. */
  onBytes(bytes: Uint8Array): void;
  /** Bytes have arrived, at the start of a buffer that is reused after this call. */
  onSharedBytes(buffer: Buffer, length: number): void;
  /** In place of `onBytes`, for a buffer that nobody else holds, and that the listener may use again. */
  onOwnedBytes?(buffer: Buffer): void;
  /** The peer has ended its side. */
  onPeerEnd(): void;
  /** The `send` or `sendEnd` that returned false has finished. */
  onSent(): void;
  /** The link has failed or was closed from outside. It still needs its `close`. */
  onBroken(error: Error | undefined): void;
}

/** The listener of a link that is closed before it has been used. */
export const NO_LISTENER: LinkListener = {
  onBytes() {},
  onSharedBytes() {},
  onPeerEnd() {},
  onSent() {},
  onBroken() {},
};

/**
 * What moves a transport's bytes: a handle, a socket or memory. It is apart from the transport because
 * starting TLS replaces it. Its methods mean what those of the same name mean in `BaseTransport`.
 */
export interface Link {
  /** Set by the link's user before anything can happen. */
  listener: LinkListener;
  /** Whether it runs on Node's private API, and a TLS link on top of it should too. */
  readonly isFast: boolean;
  /** Whether output that it has taken may still be lost if it is closed without `sendEnd`. A socket's is not. */
  readonly needsEnd?: boolean;
  /** The address of the peer or of this end. Empty if there is none, or the system has forgotten it. */
  address(end: "remote" | "local"): Address;
  send(data: string | Uint8Array[], output: WriteBuffer): boolean;
  sendEnd(): boolean;
  setReading(reading: boolean): void;
  close(error: Error | undefined, reset: boolean): void;
  /** Gives the link up as a socket of Node's, if it can be one. It must neither be reading nor sending. */
  toSocket?(): Duplex | undefined;
}

/** One end of a connection. */
export interface Address {
  address?: Endpoints["remoteAddress"];
  port?: Endpoints["remotePort"];
}
