import type { DataReader } from "../buffers/data-reader.js";
import type { WriteBuffer } from "../buffers/write-buffer.js";

/** A two-way byte stream as a protocol sees it: TCP, TLS, a Unix socket, an HTTP/2 stream or memory. */
export interface Transport {
  /** What was received and not yet consumed. */
  readonly reader: DataReader;
  /** Output that is waiting. A protocol may build frames straight in it, and then calls `commit`. */
  readonly writer: WriteBuffer;
  /** How much was written and not yet handed to the system. */
  readonly bufferedBytes: number;
  /**
   * Sends bytes, or a string as UTF-8. False means that the peer is behind: wait for `onDrain`.
   * Writes during one `onData` leave in one system call. After `end` or `destroy`, writes are dropped.
   */
  write(data: Uint8Array | string): boolean;
  /** Sends what was put in `writer`, as `write` would, and with its result. */
  commit(): boolean;
  /** Stops reading, and the calls of `onData` and `onEnd`. */
  pause(): void;
  /** Reads again. `onData` is called soon if bytes are waiting. */
  resume(): void;
  /**
   * Sends what is waiting and closes. Further input is discarded until the peer closes too, so that no reset
   * overtakes the output. `linger: false` saves that wait, for a peer that has promised to send no more.
   */
  end(options?: { linger?: boolean }): void;
  /** Like `end`, but input is still delivered until the peer ends too: a half-close, as tunnels need. */
  endWrite(): void;
  /**
   * Closes at once. Output that the system does not take right away is lost. With `reset`, a TCP peer
   * sees an error instead of an end, and may lose what it has not read yet.
   */
  destroy(error?: Error, options?: { reset?: boolean }): void;
  /**
   * Calls `onTimeout` in `delayMs`, in place of any earlier setting; 0 means never. Until a protocol
   * calls this, the timeout is `timeouts.idleMs` since the last read or write.
   */
  setTimeout(delayMs: number): void;
  /**
   * For a protocol with proof that its peer is reading, such as the answer to a ping: starts `timeouts.stallMs`
   * anew. The system itself shows progress only each time a third of its send buffer is free.
   */
  noteProgress?(): void;
  /** Passes the transport, with its unread bytes, to the connection that `connect` returns. */
  handOver(protocol: string, connect: () => ServerConnection): void;
}

/**
 * One connection of a protocol. If a method throws, this connection is closed and the error is logged. Its
 * methods run in an async context of their own, which starts as `connect` left it.
 */
export interface ServerConnection {
  /** The reader has more. Also called once at the start if bytes are waiting. */
  onData(): void;
  /** Writing can go on. A connection without this method is not read from while its peer is behind. */
  onDrain?(): void;
  /** The peer will send no more. Default: `end`. */
  onEnd?(): void;
  /** The connection is gone. Called exactly once, unless the transport was handed over. */
  onClose?(error?: Error): void;
  /** The server is stopping: finish what is in flight, then end. Default: `end`. */
  onShutdown?(): void;
  /** See `Transport.setTimeout`. Default: `end`. */
  onTimeout?(): void;
  /**
   * The server's budget has no room for what this connection holds: say so and `end`. Otherwise, and by default,
   * it is reset.
   */
  onOverload?(error: Error): void;
  /** Input that it has taken out of the reader and still holds, which is charged as if it were unread. */
  readonly heldBytes?: number;
}
