import type { DescMessage, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import { MartletError, toError } from "../errors/martlet-error.js";
import type { StreamDecoder } from "../http/body/codec.js";
import type { ServerConnection, Transport } from "../transport/transport.js";
import { messageDecoder } from "./codecs.js";
import { encodeDelimited } from "./message.js";
import { VarintFrameDecoder } from "./varint-frame.js";

/**
 * One end of a connection that carries delimited messages. Iterate over it to receive: the loop ends when
 * the peer has ended its side, and throws at bad input or a broken connection.
 */
export interface DelimitedSocket<In extends DescMessage, Out extends DescMessage>
  extends AsyncIterable<MessageShape<In>> {
  /** Whether nothing more can be sent. */
  readonly closed: boolean;
  /** Sends a message. False means that the peer is behind or gone: await `drained()`, and check `closed`. */
  send(message: MessageInitShape<Out>): boolean;
  /** Resolves when sending can go on, or when the socket is closed. */
  drained(): Promise<void>;
  /** Tells the peer that no more will come. Its messages still arrive. A client follows a server's end. */
  end(): void;
  /** Sends what is waiting and closes. What the peer still sends is dropped. */
  close(): void;
}

export interface SocketSettings<In extends DescMessage, Out extends DescMessage> {
  readonly incoming: In;
  readonly outgoing: Out;
  readonly maxMessageBytes: number;
  readonly idleMs: number;
  readonly role: "server" | "client";
}

/** How far reading runs ahead of a loop that is busy. */
const READ_AHEAD_BYTES = 64 * 1024;
const DONE = { done: true, value: undefined } as const;

/** Messages wait in the transport's reader as bytes, and are decoded when the loop asks for them. */
export class DelimitedConnection<In extends DescMessage, Out extends DescMessage>
  implements DelimitedSocket<In, Out>, ServerConnection
{
  /** What the loop has thrown, which is never the program's own fault. */
  failure: Error | undefined;
  readonly #transport: Transport;
  readonly #settings: SocketSettings<In, Out>;
  readonly #frames: VarintFrameDecoder;
  readonly #decode: StreamDecoder<MessageShape<In>>;
  #input: "open" | "stopping" | "ended" | "dropped" | Error = "open";
  #closed = false;
  #onInput: (() => void) | undefined;
  #drained: Promise<void> | undefined;
  #onDrained: (() => void) | undefined;

  constructor(transport: Transport, settings: SocketSettings<In, Out>) {
    this.#transport = transport;
    this.#settings = settings;
    this.#frames = new VarintFrameDecoder({ maxMessageBytes: settings.maxMessageBytes });
    this.#decode = messageDecoder(settings.incoming, this.#frames);
    this.#touch();
  }

  get closed(): boolean {
    return this.#closed;
  }

  send(message: MessageInitShape<Out>): boolean {
    const frame = encodeDelimited(this.#settings.outgoing, message);
    if (this.#closed) return false;
    this.#touch();
    if (this.#transport.write(frame)) return true;
    this.#drained ??= new Promise((resolve) => {
      this.#onDrained = resolve;
    });
    return false;
  }

  drained(): Promise<void> {
    return this.#drained ?? Promise.resolve();
  }

  end(): void {
    this.#closed = true;
    this.#transport.endWrite();
    this.onDrain();
  }

  close(): void {
    this.#input = "dropped";
    this.#transport.end();
    this.end();
  }

  [Symbol.asyncIterator](): AsyncIterator<MessageShape<In>> {
    return { next: () => this.#next() };
  }

  onData(): void {
    this.#touch();
    if (this.#onInput !== undefined) this.#wake();
    else if (this.#transport.reader.available > READ_AHEAD_BYTES) this.#transport.pause();
  }

  onDrain(): void {
    this.#onDrained?.();
    this.#drained = undefined;
    this.#wake();
  }

  onEnd(): void {
    if (this.#input !== "dropped") this.#input = "ended";
    if (this.#settings.role === "client") this.end();
    this.#wake();
  }

  onShutdown(): void {
    if (this.#input === "open") this.#input = "stopping";
    this.#wake();
  }

  onTimeout(): void {
    // A slow handler is not an idle connection.
    if (this.#onInput === undefined || this.#drained !== undefined) this.#touch();
    else this.close();
  }

  onClose(error?: Error): void {
    if (this.#input === "open" || this.#input === "stopping") this.#input = error ?? "ended";
    this.#closed = true;
    this.onDrain();
  }

  async #next(): Promise<IteratorResult<MessageShape<In>>> {
    if (this.#onInput !== undefined) {
      throw new MartletError("ERR_CONCURRENT_READ", "Only one loop at a time can read from a socket");
    }
    for (;;) {
      // Input waits while the peer is behind. If both ends did this, each could wait for the other.
      const isHeld = this.#settings.role === "server" && this.#drained !== undefined;
      const result = isHeld ? undefined : this.#poll();
      if (result !== undefined) return result;
      await new Promise<void>((resolve) => {
        this.#onInput = resolve;
        if (isHeld) this.#transport.pause();
        else this.#transport.resume();
      });
    }
  }

  #poll(): IteratorResult<MessageShape<In>> | undefined {
    if (this.failure !== undefined) throw this.failure;
    const input = this.#input;
    if (input === "dropped") return DONE;
    const { reader } = this.#transport;
    try {
      const value = this.#decode(reader, input === "ended");
      if (value !== undefined) return { done: false, value };
      if (input instanceof Error) throw input;
    } catch (error) {
      this.failure = toError(error);
      // A server's handler may still want to say why.
      if (this.#settings.role === "client") this.close();
      throw error;
    }
    const isOver = input === "ended" || (input === "stopping" && !this.#frames.isInsideFrame(reader));
    return isOver ? DONE : undefined;
  }

  #wake(): void {
    this.#onInput?.();
    this.#onInput = undefined;
  }

  #touch(): void {
    this.#transport.setTimeout(this.#settings.idleMs);
  }
}
