import { Buffer } from "node:buffer";
import type { AddressInfo } from "node:net";
import { Duplex } from "node:stream";
import type { ConnectionInfo } from "./connection-info.js";
import type { Endpoints } from "./endpoints.js";
import type { ServerConnection, Transport } from "./transport.js";

type Callback = (error?: Error | null) => void;
type Facts = Partial<Endpoints & Pick<ConnectionInfo, "tls">>;

/** What libraries use of a `net.Socket` or `tls.TLSSocket`, beyond a stream. */
interface SocketMembers extends Endpoints {
  /** `"IPv4"` or `"IPv6"`; `undefined` without an address. */
  readonly remoteFamily: string | undefined;
  /** Whether the connection runs under TLS. */
  readonly encrypted: boolean;
  /** Whether the peer's certificate was verified. */
  readonly authorized: boolean;
  /** How much has arrived. */
  readonly bytesRead: number;
  /** How much was written, whether or not it has left. */
  readonly bytesWritten: number;
  /** This end's address. Empty if it has none. */
  address(): Partial<AddressInfo>;
  /** Emits `"timeout"` after so long without a read or a write, in place of `timeouts.idleMs`. 0 means never. */
  setTimeout(delayMs: number, onTimeout?: () => void): this;
  /** Does nothing: a transport gathers its writes itself, and never waits to send them. */
  setNoDelay(noDelay?: boolean): this;
  /** Does nothing: TCP keep-alive is an option of the listener. */
  setKeepAlive(enable?: boolean, delayMs?: number): this;
  /** Does nothing: whoever made the transport decides whether it keeps the process alive. */
  ref(): this;
  /** Does nothing, as `ref`. */
  unref(): this;
  /** Sends what was written, and closes. */
  destroySoon(): void;
}

/**
 * A Node stream on a transport, for libraries that expect a socket. It is also the transport's connection:
 * return it from `connect`. It emits `"shutdown"` when the server stops, and then has the grace time to end.
 * It emits `"timeout"` when idle; if nobody listens for that, the transport ends.
 */
export function toDuplex(transport: Transport): Duplex & ServerConnection & SocketMembers {
  return new TransportDuplex(transport);
}

/**
 * Whatever knows the transport's addresses best: the connection that carries a stream or a WebSocket, else the
 * server's record of it, which believes a PROXY header, else the transport itself.
 */
function factsOf(transport: Transport): Facts {
  const { carrier, owner } = transport as { carrier?: Facts; owner?: Facts };
  return carrier ?? (owner !== undefined && "remoteAddress" in owner ? owner : (transport as Facts));
}

function familyOf(address: string): string {
  return address.includes(":") ? "IPv6" : "IPv4";
}

class TransportDuplex extends Duplex implements ServerConnection, SocketMembers {
  bytesRead = 0;
  readonly #transport: Transport;
  readonly #facts: Facts;
  #acceptedBytes = 0;
  /** `undefined` while the transport's own idle timeout applies. */
  #timeoutMs: number | undefined;
  #onDrained: Callback | undefined;
  #hasEnded = false;

  constructor(transport: Transport) {
    super({ allowHalfOpen: true });
    this.#transport = transport;
    this.#facts = factsOf(transport);
    // Without a listener for it, a peer's reset would end the process.
    this.on("error", () => {});
  }

  get remoteAddress(): string | undefined {
    return this.#facts.remoteAddress;
  }

  get remotePort(): number | undefined {
    return this.#facts.remotePort;
  }

  get remoteFamily(): string | undefined {
    return this.remoteAddress && familyOf(this.remoteAddress);
  }

  get localAddress(): string | undefined {
    return this.#facts.localAddress;
  }

  get localPort(): number | undefined {
    return this.#facts.localPort;
  }

  get encrypted(): boolean {
    return this.#facts.tls !== undefined;
  }

  get authorized(): boolean {
    return this.#facts.tls?.authorized ?? false;
  }

  get bytesWritten(): number {
    return this.#acceptedBytes + this.writableLength;
  }

  address(): Partial<AddressInfo> {
    const { localAddress: address, localPort: port = 0 } = this;
    return address === undefined ? {} : { address, family: familyOf(address), port };
  }

  setTimeout(delayMs: number, onTimeout?: () => void): this {
    this.#timeoutMs = delayMs;
    this.#restartTimeout();
    if (onTimeout === undefined) return this;
    return delayMs === 0 ? this.off("timeout", onTimeout) : this.once("timeout", onTimeout);
  }

  setNoDelay(): this {
    return this;
  }

  setKeepAlive(): this {
    return this;
  }

  ref(): this {
    return this;
  }

  unref(): this {
    return this;
  }

  destroySoon(): void {
    this.end(() => this.destroy());
  }

  get heldBytes(): number {
    return this.readableLength;
  }

  onData(): void {
    const { reader } = this.#transport;
    this.bytesRead += reader.available;
    this.#restartTimeout();
    if (!this.push(reader.readBytes(reader.available))) this.#transport.pause();
  }

  onDrain(): void {
    this.#restartTimeout();
    this.#releaseWriter(undefined);
  }

  onEnd(): void {
    this.#hasEnded = true;
    this.push(null);
  }

  onShutdown(): void {
    // Only the stream's user knows whether work is in flight.
    this.emit("shutdown");
  }

  onTimeout(): void {
    if (!this.emit("timeout")) this.#transport.end();
  }

  onClose(error?: Error): void {
    // After an orderly end, what has arrived can still be read.
    if (error === undefined && this.#hasEnded && !this.readableEnded) this.once("end", () => this.destroy());
    else this.destroy(error);
  }

  override read(size?: number): Buffer | string | null {
    const data = this.#readAll(size);
    // `_read` comes while the bytes are still here, so the transport would go on charging them to the ledger.
    if (data !== null && this.readableLength === 0) this.#transport.resume();
    return data;
  }

  /** Node 26 gives one chunk for a `read()`, where earlier ones gave all. A library that reads once, as aedes does, would hang. */
  #readAll(size: number | undefined): Buffer | string | null {
    const first = super.read(size);
    if (typeof size === "number" || this.readableFlowing || !(first instanceof Buffer)) return first;
    const chunks = [first];
    while (this.readableLength > 0) chunks.push(super.read());
    return chunks.length === 1 ? first : Buffer.concat(chunks);
  }

  override _read(): void {
    this.#transport.resume();
  }

  override _write(chunk: Buffer, _encoding: string, done: Callback): void {
    this.#restartTimeout();
    this.#onDrained = (error) => {
      this.#acceptedBytes += chunk.length;
      done(error);
    };
    // A stream's writer may reuse its buffer once `done` is called, and a transport may hold on to it.
    if (this.#transport.write(Buffer.from(chunk))) this.#releaseWriter(undefined);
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

  #restartTimeout(): void {
    if (this.#timeoutMs !== undefined) this.#transport.setTimeout(this.#timeoutMs);
  }

  #releaseWriter(error: Error | undefined): void {
    const done = this.#onDrained;
    this.#onDrained = undefined;
    done?.(error);
  }
}
