import type { Buffer } from "node:buffer";
import { Duplex } from "node:stream";
import { copyOf } from "../buffers/bytes.js";
import { WriteBuffer } from "../buffers/write-buffer.js";
import type { Link, LinkListener } from "./link.js";

/** A link that cannot be a socket of Node's, as a Duplex for `node:tls` to run on. */
export class LinkStream extends Duplex implements LinkListener {
  readonly #link: Link;
  /** It stays empty: the chunks of a stream are their own, so the link has nothing to keep. */
  readonly #output = new WriteBuffer();
  #onSent: (() => void) | undefined;

  constructor(link: Link) {
    super();
    this.#link = link;
    link.listener = this;
  }

  onBytes(bytes: Uint8Array): void {
    if (!this.push(bytes)) this.#link.setReading(false);
  }

  onSharedBytes(buffer: Buffer, length: number): void {
    this.onBytes(copyOf(buffer, 0, length));
  }

  onPeerEnd(): void {
    this.push(null);
  }

  onSent(): void {
    this.#onSent?.();
  }

  onBroken(error: Error | undefined): void {
    this.destroy(error);
  }

  override _read(): void {
    this.#link.setReading(true);
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    this.#onSent = done;
    if (chunk.length === 0 || this.#link.send([chunk], this.#output)) done();
  }

  override _final(done: () => void): void {
    this.#onSent = done;
    if (this.#link.sendEnd()) done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#link.close(error ?? undefined, false);
    done(error);
  }
}
