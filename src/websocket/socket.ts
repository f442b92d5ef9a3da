import { invalidArgument, MartletError } from "../errors/martlet-error.js";
import { Bytes } from "../spi/bytes.js";
import { type CloseStatus, checkCloseStatus } from "./close-frame.js";
import type { WebSocketConnection } from "./connection.js";
import { NORMAL_CLOSURE } from "./errors.js";
import { MAX_CONTROL_BYTES, PING, PONG } from "./frame.js";
import { type Message, payloadOf, type Sendable, type SendResult } from "./message.js";

/** One end of a WebSocket. Once it has closed, its methods are harmless and do nothing. */
export class WebSocket<Data = undefined> implements AsyncIterable<Message> {
  /** The program's own value for this socket, from `onUpgrade` or the client's option `data`. */
  data: Data;
  /** The subprotocol that was agreed on, if any. */
  readonly protocol: string | undefined;
  readonly #connection: WebSocketConnection;

  /** @internal */
  constructor(connection: WebSocketConnection, protocol: string | undefined, data: Data) {
    this.data = data;
    this.protocol = protocol;
    this.#connection = connection;
  }

  /** `"closing"` while a close frame waits for its answer. Only an `"open"` socket can send. */
  get state(): "open" | "closing" | "closed" {
    return this.#connection.state;
  }

  /** The names of the extensions that were agreed on, in the order in which they encode. */
  get extensions(): string[] {
    return this.#connection.extensions;
  }

  /** How much was sent and not yet handed to the system. */
  get bufferedBytes(): number {
    return this.#connection.bufferedBytes;
  }

  /** The peer's IP address; `undefined` on a Unix socket. */
  get remoteAddress(): string | undefined {
    return this.#connection.context.remoteAddress;
  }

  /** Resolves with the code and reason that `onClose` gets. It never rejects. */
  get closed(): Promise<CloseStatus> {
    return this.#connection.closed();
  }

  /** Sends a string as text, or bytes as binary. Bytes of 16 KiB or more must not be changed afterwards. */
  send(data: Sendable): SendResult {
    return this.#connection.send(payloadOf(data));
  }

  /** Sends a piece of a message, which no extension encodes. Until the last one, other messages are held back. */
  sendFragment(data: Sendable, isLast: boolean): SendResult {
    return this.#connection.sendFragment(payloadOf(data), isLast);
  }

  /** Sends a ping with up to 125 bytes, which come back to `onPong`. */
  ping(data: Sendable = ""): SendResult {
    return this.#connection.sendControl(PING, controlPayloadOf(data));
  }

  /** Sends a pong that no ping asked for. Pings are answered without this. */
  pong(data: Sendable = ""): SendResult {
    return this.#connection.sendControl(PONG, controlPayloadOf(data));
  }

  /** Resolves when the peer has caught up since a message was `"buffered"`, or when the socket closes. */
  drained(): Promise<void> {
    return this.#connection.drained();
  }

  /** Stops reading, which in the end makes the peer wait. No message is delivered until `resume`. */
  pause(): void {
    this.#connection.setPaused(true);
  }

  /** Reads again after `pause`. */
  resume(): void {
    this.#connection.setPaused(false);
  }

  /**
   * Closes after what was sent so far, and delivers no more messages. A reason is cut to 123 bytes.
   * Default code: 1000.
   */
  close(code: number = NORMAL_CLOSURE, reason = ""): void {
    checkCloseStatus(code, reason);
    this.#connection.close({ code, reason });
  }

  /** Drops the connection at once, without a close frame. Buffered messages are lost. */
  terminate(): void {
    this.#connection.terminate();
  }

  /**
   * Yields messages until the socket closes, and reads only as fast as the loop runs. Leaving the loop
   * keeps the socket open. This takes the place of `onMessage`.
   */
  [Symbol.asyncIterator](): AsyncIterableIterator<Message> {
    const { listener, fragments } = this.#connection.group;
    if (listener.onMessage !== undefined || fragments) {
      const message = "A socket with onMessage or the option fragments cannot be read with for await";
      throw new MartletError("ERR_CONCURRENT_READ", message);
    }
    return this.#connection.messages();
  }
}

function controlPayloadOf(data: Sendable): Uint8Array | string {
  const payload = payloadOf(data);
  if (Bytes.lengthOf(payload) <= MAX_CONTROL_BYTES) return payload;
  throw invalidArgument(`A ping or pong can carry at most ${MAX_CONTROL_BYTES} bytes`);
}
