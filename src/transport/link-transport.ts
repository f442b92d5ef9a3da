import { Buffer } from "node:buffer";
import { recycle } from "../buffers/payload-memory.js";
import { BaseTransport, IS_READING, type TransportOwner } from "./base-transport.js";
import type { TlsInfo } from "./connection-info.js";
import type { Endpoints } from "./endpoints.js";
import { FLUSH } from "./flush-queue.js";
import type { Link, LinkListener } from "./link.js";
import type { TransportSettings } from "./settings.js";
import type { TlsRole } from "./tls/role.js";

/** The owner of a `LinkTransport`, which also knows how TLS would start on it. */
export interface LinkOwner extends TransportOwner {
  readonly settings: TransportSettings;
  /** For a connection that was dialled: the host that its peer's certificate must name. */
  readonly dialledHost?: string | undefined;
  /** For a connection that was accepted: the certificates of its listener, if that has any. */
  readonly tlsRole?: TlsRole | undefined;
}

/** A link that has been taken from its transport, with what was on its way in either direction. */
export interface DetachedLink {
  readonly link: Link;
  readonly unread: Buffer;
  readonly unsent: Buffer;
  /** Whether the link has yet to call `onSent`. */
  readonly isSending: boolean;
}

/** The transport of servers and clients alike, in cleartext and under TLS. */
export class LinkTransport extends BaseTransport implements LinkListener, Endpoints {
  readonly owner: LinkOwner;
  readonly remoteAddress: string | undefined;
  readonly remotePort: number | undefined;
  tls: TlsInfo | undefined;
  /** False during a handshake, and once the peer has ended. */
  #mayStartTls = true;
  #link: Link;
  /** Set while what the peer sent before a write failed is still being read. */
  #writeFailure: Error | undefined;

  constructor(link: Link, owner: LinkOwner) {
    super(owner.settings, owner);
    // Asked now, because the system forgets the peer when it resets.
    const { address, port } = link.address("remote");
    this.remoteAddress = address;
    this.remotePort = port;
    this.owner = owner;
    this.#link = link;
    link.listener = this;
  }

  get localAddress(): string | undefined {
    return this.#link.address("local").address;
  }

  get localPort(): number | undefined {
    return this.#link.address("local").port;
  }

  override end(options?: { linger?: boolean }): void {
    // A TLS peer may send its close_notify at any time, whatever it has promised above TLS.
    super.end(this.tls === undefined && this.#link.needsEnd !== true ? options : undefined);
  }

  /**
   * Gives up the link, with all that was written or received so far, and goes on with what `standIn` makes
   * of it. Returns that, or `undefined` if the connection is ending or its link is already detached.
   */
  detach<StandIn extends Link>(standIn: (detached: DetachedLink) => StandIn): StandIn | undefined {
    const { reader, output } = this;
    this[FLUSH]();
    if (!this.#mayStartTls || this.writer !== output) return undefined;
    this.#mayStartTls = false;
    const isSending = this.bufferedBytes > output.length;
    const rest = output.take(Infinity);
    const unsent = typeof rest === "string" ? Buffer.from(rest) : Buffer.concat(rest);
    output.release();
    const link = this.#link;
    if (this[IS_READING]) link.setReading(false);
    const replacement = standIn({ link, unread: reader.readBytes(reader.available), unsent, isSending });
    this.#link = replacement;
    return replacement;
  }

  /** Goes on with the link that a handshake has made. */
  attach(link: Link, tls: TlsInfo): void {
    this.tls = tls;
    this.#mayStartTls = true;
    this.#link = link;
    link.listener = this;
    // Later, so that code which awaits the handshake goes on before the first protected byte is delivered.
    queueMicrotask(() => this.#link.setReading(this[IS_READING]));
  }

  onBytes(bytes: Uint8Array): void {
    this.received(bytes);
  }

  onSharedBytes(buffer: Buffer, length: number): void {
    this.receivedShared(buffer, length);
  }

  onOwnedBytes(buffer: Buffer): void {
    if (this.reader.prefersBorrowing) {
      this.receivedShared(buffer, buffer.length);
      recycle(buffer);
    } else {
      this.received(buffer);
    }
  }

  onPeerEnd(): void {
    this.#mayStartTls = false;
    // The failed write has taken the system's report of the reset, which now reads like an orderly end.
    if (this.#writeFailure === undefined) this.receivedEnd();
    else this.destroy(this.#writeFailure);
  }

  onSent(): void {
    this.sent();
  }

  /** A server may refuse an upload and reset at once. Its answer is still there, and gets a turn to be read. */
  onBroken(error: Error | undefined): void {
    const isDialled = this.owner.dialledHost !== undefined;
    if (isDialled && this.#writeFailure === undefined && error?.message.startsWith("write ")) {
      this.#writeFailure = error;
      setImmediate(() => setImmediate(() => this.destroy(error)));
    } else {
      this.destroy(this.#writeFailure ?? error);
    }
  }

  protected send(data: string | Uint8Array[]): boolean {
    return this.#link.send(data, this.output);
  }

  protected sendEnd(): boolean {
    return this.#link.sendEnd();
  }

  protected setReading(reading: boolean): void {
    this.#link.setReading(reading);
  }

  protected close(error: Error | undefined, reset: boolean): void {
    this.#link.close(error, reset);
  }
}
