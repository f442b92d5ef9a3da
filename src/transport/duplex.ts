import { Buffer } from "node:buffer";
import { Duplex } from "node:stream";
import type { ServerConnection, Transport } from "./transport.js";

type Callback = (error?: Error | null) => void;

/**
 * A Node stream on a transport, for libraries that expect a socket. It is also the transport's connection:
 * return it from `connect`. It emits `"shutdown"` and `"timeout"`; if nobody listens, the transport ends.
 */
export function toDuplex(transport: Transport): Duplex & ServerConnection {
  return new TransportDuplex(transport);
}

class TransportDuplex extends Duplex implements ServerConnection {
  readonly #transport: Transport;
  #onDrained: Callback | undefined;
  #hasEnded = false;

  constructor(transport: Transport) {
    super({ allowHalfOpen: true });
    this.#transport = transport;
    // Without a listener for it, a peer's reset would end the process.
    this.on("error", () => {});
  }

  onData(): void {
    const { reader } = this.#transport;
    if (!this.push(reader.readBytes(reader.available))) this.#transport.pause();
  }

  onDrain(): void {
    this.#releaseWriter(undefined);
  }

  onEnd(): void {
    this.#hasEnded = true;
    this.push(null);
  }

  onShutdown(): void {
    if (!this.emit("shutdown")) this.#transport.end();
  }

  onTimeout(): void {
    if (!this.emit("timeout")) this.#transport.end();
  }

  onClose(error?: Error): void {
    // After an orderly end, what has arrived can still be read.
    if (error === undefined && this.#hasEnded && !this.readableEnded) this.once("end", () => this.destroy());
    else this.destroy(error);
  }

  override _read(): void {
    this.#transport.resume();
  }

  override _write(chunk: Buffer, _encoding: string, done: Callback): void {
    // A stream's writer may reuse its buffer once `done` is called, and a transport may hold on to it.
    if (this.#transport.write(Buffer.from(chunk))) done();
    else this.#onDrained = done;
  }

  override _final(done: Callback): void {
    this.#transport.endWrite();
    done();
  }

  override _destroy(error: Error | null, done: Callback): void {
    // A finished stream has promised that its output will be sent.
    if (error === null && this.writableFinished) this.#transport.end();
    else this.#transport.destroy(error ?? undefined);
    this.#releaseWriter(error ?? new Error("The connection closed before the write was sent"));
    done(error);
  }

  #releaseWriter(error: Error | undefined): void {
    const done = this.#onDrained;
    this.#onDrained = undefined;
    done?.(error);
  }
}
