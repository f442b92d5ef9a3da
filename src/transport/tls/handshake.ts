import type { Buffer } from "node:buffer";
import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { copyOf } from "../../buffers/bytes.js";
import { DataReader } from "../../buffers/data-reader.js";
import { WriteBuffer } from "../../buffers/write-buffer.js";
import { MartletError, toError } from "../../errors/martlet-error.js";
import { linkOfSocket } from "../handle/socket-handle.js";
import type { Address, Link, LinkListener } from "../link.js";
import { LinkStream } from "../link-stream.js";
import type { DetachedLink, LinkTransport } from "../link-transport.js";
import type { Timeout } from "../timer.js";
import { readClientHello } from "./client-hello.js";
import { tlsInfoOf } from "./info.js";
import type { HandshakeObserver, TlsRole } from "./role.js";

/** Called once. After an error, the transport is closed. */
type Done = (error: Error | undefined) => void;

/**
 * Puts TLS beneath a transport. What was written so far leaves in cleartext, and what is written from now on
 * waits for the handshake. Unread bytes go to TLS, where anything but a handshake fails: they are never data.
 */
export function secure(transport: LinkTransport, role: TlsRole | Promise<TlsRole>, done: Done): void {
  const handshake = transport.detach((detached) => new Handshake(transport, detached, done));
  if (handshake !== undefined) {
    handshake.start(role);
    return;
  }
  const error = new MartletError(
    "ERR_TLS_START",
    "TLS cannot start: the connection has ended, or a handshake is under way",
  );
  transport.destroy(error);
  done(error);
}

/** Stands in as the transport's link, and as the old link's listener, until TLS provides the new link. */
class Handshake implements Link, LinkListener, HandshakeObserver {
  listener: LinkListener;
  readonly #transport: LinkTransport;
  readonly #link: Link;
  readonly #received: DataReader;
  readonly #timeout: Timeout;
  #unsent: Buffer | undefined;
  #isLinkSending: boolean;
  #role: TlsRole | undefined;
  #stream: Duplex | undefined;
  /** Continues the one `send` or `sendEnd` that the transport is waiting for. Returns whether it is done. */
  #resumeOutput: ((link: Link) => boolean) | undefined;
  #done: Done | undefined;

  constructor(transport: LinkTransport, { link, unread, unsent, isSending }: DetachedLink, done: Done) {
    const { timer, timeouts } = transport.owner.settings;
    this.listener = transport;
    this.#transport = transport;
    this.#link = link;
    this.#received = new DataReader(unread);
    this.#unsent = unsent.length > 0 ? unsent : undefined;
    this.#isLinkSending = isSending;
    if (isSending) this.#resumeOutput = () => true;
    this.#done = done;
    link.listener = this;
    this.#timeout = timer.timeout(() => {
      const message = `The TLS handshake did not finish within ${timeouts.headMs} ms (timeouts.headMs)`;
      this.onFailure(new MartletError("ERR_TIMEOUT", message));
    });
    this.#timeout.start(timeouts.headMs);
  }

  start(role: TlsRole | Promise<TlsRole>): void {
    if (role instanceof Promise) {
      role.then(
        (loaded) => this.start(loaded),
        (error) => this.onFailure(toError(error)),
      );
    } else {
      this.#role = role;
      this.#proceed();
    }
  }

  // As the transport's link.

  get isFast(): boolean {
    return this.#link.isFast;
  }

  address(end: "remote" | "local"): Address {
    return this.#link.address(end);
  }

  send(data: string | Uint8Array[], output: WriteBuffer): boolean {
    const kept = typeof data === "string" ? data : output.keep(data);
    this.#resumeOutput = (link) => link.send(kept, new WriteBuffer());
    return false;
  }

  sendEnd(): boolean {
    this.#resumeOutput = (link) => link.sendEnd();
    return false;
  }

  setReading(): void {}

  close(error: Error | undefined, reset: boolean): void {
    if (this.#stream === undefined) this.#link.close(error, reset);
    else this.#stream.destroy();
    this.#finish(error ?? new MartletError("ECONNRESET", "The connection closed during the TLS handshake"));
  }

  // As the old link's listener, until `node:tls` takes it.

  onBytes(bytes: Uint8Array): void {
    this.#received.append(bytes);
    this.#proceed();
  }

  onSharedBytes(buffer: Buffer, length: number): void {
    this.onBytes(copyOf(buffer, 0, length));
  }

  onPeerEnd(): void {
    this.onBroken(undefined);
  }

  onSent(): void {
    this.#isLinkSending = false;
    this.#proceed();
  }

  onBroken(error: Error | undefined): void {
    if (this.#done !== undefined) this.#transport.destroy(error);
  }

  // As the observer of `node:tls`.

  onSecure(socket: TLSSocket): void {
    if (this.#done === undefined) return void socket.destroy();
    this.#stream?.off("close", this.#onStreamClose);
    socket.allowHalfOpen = true;
    const link = linkOfSocket(socket, this.#link.isFast && !(this.#stream instanceof LinkStream));
    this.#transport.attach(link, tlsInfoOf(socket));
    this.#finish(undefined);
    if (this.#resumeOutput?.(link)) this.listener.onSent();
  }

  onFailure(error: Error): void {
    this.onBroken(error);
  }

  #proceed(): void {
    const link = this.#link;
    const role = this.#role;
    if (this.#isLinkSending || this.#done === undefined) return;
    if (this.#unsent !== undefined) {
      const unsent = [this.#unsent];
      this.#unsent = undefined;
      this.#isLinkSending = !link.send(unsent, new WriteBuffer());
      this.#proceed();
    } else if (role !== undefined) {
      const hello = role.needsHello ? readClientHello(this.#received) : "no";
      link.setReading(hello === "more");
      if (hello !== "more")
        this.#negotiate((stream) => role.secure(stream, this, hello === "no" ? undefined : hello));
    }
  }

  #negotiate(begin: (stream: Duplex) => void): void {
    const received = this.#received;
    const stream = this.#link.toSocket?.() ?? new LinkStream(this.#link);
    this.#stream = stream;
    // A peer that ends during the handshake can never finish it.
    stream.allowHalfOpen = false;
    // `node:tls` passes the stream's errors on.
    stream.on("error", ignore).on("close", this.#onStreamClose);
    if (received.available > 0) stream.unshift(received.readBytes(received.available));
    try {
      begin(stream);
    } catch (error) {
      this.onFailure(toError(error));
    }
  }

  /** Later, since the reason for a failure is reported after the stream has been destroyed for it. */
  readonly #onStreamClose = (): void => void setImmediate(() => this.onBroken(undefined));

  #finish(error: Error | undefined): void {
    const done = this.#done;
    this.#done = undefined;
    this.#timeout.stop();
    done?.(error);
  }
}

function ignore(): void {}
