import { AsyncResource } from "node:async_hooks";
import type { Buffer } from "node:buffer";
import { diagnoseFailure } from "../diagnostics/hook.js";
import { MartletError, toError } from "../errors/martlet-error.js";
import { Budget } from "../spi/budget.js";
import { Bytes } from "../spi/bytes.js";
import type { ConnectionContext } from "../spi/protocol.js";
import type { Account } from "../transport/ledger/account.js";
import type { ServerConnection, Transport } from "../transport/transport.js";
import type { Batch } from "./batch.js";
import { type CloseStatus, decodeClose, encodeClose } from "./close-frame.js";
import type { CodecChain } from "./codec-chain.js";
import type { WebSocketCounts } from "./counts.js";
import {
  ABNORMAL_CLOSURE,
  GOING_AWAY,
  INTERNAL_ERROR,
  overloaded,
  slowConsumer,
  WebSocketError,
} from "./errors.js";
import { CLOSE, PING, PONG } from "./frame.js";
import { Inbox } from "./inbox.js";
import type { WebSocketListener } from "./listener.js";
import type { Message, SendResult } from "./message.js";
import { type ChargedSocket, MessageCharges } from "./message-charges.js";
import { MessageReader, type MessageSink } from "./message-reader.js";
import { MessageWriter, PROGRESS_PING, type WriterOwner } from "./message-writer.js";
import type { SocketSettings } from "./options.js";
import type { WebSocket } from "./socket.js";
import { deliverPublished, type Subscriber, type Subscriptions } from "./subscriptions.js";

// One integer instead of a field each, since ten thousand idle sockets pay for every field.
const CLOSE_SENT = 1 << 0;
const CLOSED = 1 << 1;
/** The program has closed the socket, and hears of no more frames. */
const DEAF = 1 << 2;
const PAUSED = 1 << 3;
const INBOX_FULL = 1 << 4;
/** A loop may yet come for the inbox: the socket is a client's, or its `onOpen` is still running. */
const EXPECTS_LOOP = 1 << 5;
const PINGED = 1 << 6;
const NEEDS_DRAIN = 1 << 7;
/** A message waits for room in the server's budget. */
const WAITING = 1 << 8;
const STOPPED = PAUSED | INBOX_FULL | WAITING;
/** A message that has waited for room to be decoded is about to be finished. */
const FINISH_DUE = 1 << 9;

const NO_CLOSE_FRAME: CloseStatus = { code: ABNORMAL_CLOSURE, reason: "" };

/** What all sockets of a route, or of a client, share. */
export interface SocketGroup extends SocketSettings {
  readonly isClient: boolean;
  readonly listener: WebSocketListener<WebSocket<unknown>>;
  readonly counts?: WebSocketCounts;
}

/** What a connection needs of the server or the client that it runs in. */
export type SocketContext = Pick<ConnectionContext, "logger" | "remoteAddress" | "reportProtocolError"> &
  Partial<Pick<ConnectionContext, "ledger" | "timeouts">>;

/** What most sockets never need, kept apart so that they do not pay for it. */
class RareState {
  inbox: Inbox | undefined;
  charges: MessageCharges | undefined;
  unansweredPings = 0;
  onDrain: (() => void)[] = [];
  closed: Promise<CloseStatus> | undefined;
  onClose: ((status: CloseStatus) => void) | undefined;
}

/** The life of a WebSocket on either side: dispatch, backpressure, heartbeats and the close handshake. */
export class WebSocketConnection
  implements ServerConnection, MessageSink, Subscriber, ChargedSocket, WriterOwner
{
  readonly group: SocketGroup;
  readonly context: SocketContext;
  subscriptions: Subscriptions | undefined = undefined;
  readonly #transport: Transport;
  readonly #reader: MessageReader;
  readonly #writer: MessageWriter;
  #socket!: WebSocket<unknown>;
  /** The async context that `onOpen` has left, for the calls that do not come from the transport. */
  #asyncContext!: AsyncResource;
  #state = 0;
  #status: CloseStatus | undefined;
  #rare: RareState | undefined;

  constructor(transport: Transport, context: SocketContext, group: SocketGroup, codecs?: CodecChain) {
    this.group = group;
    this.context = context;
    this.#transport = transport;
    transport.reader.prefersBorrowing = true;
    this.#reader = new MessageReader(group, codecs);
    this.#writer = new MessageWriter(this, codecs);
  }

  get state(): "open" | "closing" | "closed" {
    if (this.#state & CLOSED) return "closed";
    return this.#state & CLOSE_SENT ? "closing" : "open";
  }

  get bufferedBytes(): number {
    return this.#transport.bufferedBytes + this.#writer.heldBytes;
  }

  get extensions(): string[] {
    return this.#writer.codecs?.names ?? [];
  }

  get wantsFrames(): boolean {
    return !(this.#state & (STOPPED | FINISH_DUE | CLOSED));
  }

  get transport(): Transport {
    return this.#transport;
  }

  get isPeerBehind(): boolean {
    return (this.#state & NEEDS_DRAIN) !== 0;
  }

  /** Starts the connection, which its listener knows as `socket`. */
  open(socket: WebSocket<unknown>): this {
    const { listener, isClient, heartbeatMs, counts } = this.group;
    this.#socket = socket;
    if (counts !== undefined) counts.opened++;
    this.#transport.setTimeout(heartbeatMs);
    const opening = this.#call(listener.onOpen);
    this.#asyncContext = new AsyncResource("MartletWebSocket");
    if (isClient || opening !== undefined) this.#state |= EXPECTS_LOOP;
    if (!isClient) opening?.then(() => this.#expectNoLoop());
    return this;
  }

  onData(): void {
    this.#state &= ~PINGED;
    if (!(this.#state & CLOSE_SENT)) this.#transport.setTimeout(this.group.heartbeatMs);
    try {
      this.#reader.read(this.#transport.reader, this);
    } catch (error) {
      this.#onWireError(error);
    }
  }

  onMessage(data: Message, isLast: boolean): void {
    if (this.#state & DEAF) {
      this.#charge(0);
      return;
    }
    const { listener, counts } = this.group;
    if (isLast && counts !== undefined) counts.messagesReceived++;
    if (listener.onMessage === undefined) {
      this.#charge(this.#inbox().push(data) ? data.length : 0);
      this.#reviewInbox();
      return;
    }
    // Not through `#call`: a call site of its own lets V8 inline the listener.
    try {
      const result = listener.onMessage(this.#socket, data, isLast);
      if (result instanceof Promise) this.#chargeUntil(this.#watch(result), data.length);
      else this.#charge(0);
    } catch (error) {
      this.#charge(0);
      this.#onListenerError(error);
    }
  }

  onPartial(bytes: number, totalBytes: number | undefined, newBytes: number): void {
    if ((totalBytes ?? bytes) >= Budget.MIN_CHARGE_BYTES)
      this.#charges()?.gather(bytes, totalBytes, newBytes);
  }

  claimRoom(bytes: number, mostBytes: number | undefined): boolean {
    if (this.#state & DEAF) return true;
    // Only `maxMessageBytes` bounds a program's own codec, and that claim would keep short messages in line.
    // They go without one for as long as the backlog, which takes what they grow to, is small.
    if (mostBytes === undefined && bytes < Budget.MIN_CHARGE_BYTES && !this.context.ledger?.isTight)
      return true;
    return this.#charges()?.claim(bytes, Math.min(mostBytes ?? Infinity, this.group.maxMessageBytes)) ?? true;
  }

  onWaitChange(): void {
    this.#setStopped(WAITING, this.#rare?.charges?.isWaiting === true);
  }

  /** The close frame would never get through all that a slow peer has left to read, so that is dropped. */
  onOverload(error: Error): void {
    if (this.#state & CLOSE_SENT) {
      this.terminate(error);
      return;
    }
    // What was published is delivered on the way to a close, and must not follow the gap.
    this.subscriptions?.clear();
    this.#transport.writer.cut();
    this.#fail(overloaded(error as MartletError));
  }

  onProgressPing(): void {
    this.#rareState().unansweredPings++;
  }

  onControl(opcode: number, payload: Buffer): void {
    const { listener } = this.group;
    if (opcode === CLOSE) {
      const status = decodeClose(payload);
      this.#sendClose(status);
      this.#transport.end();
      this.#finish(status);
    } else if (opcode === PONG && this.#rare?.unansweredPings && payload.equals(PROGRESS_PING)) {
      this.#rare.unansweredPings--;
      this.#transport.noteProgress?.();
      if (this.#state & CLOSE_SENT) this.#transport.setTimeout(this.group.closeTimeoutMs);
    } else if (!(this.#state & DEAF)) {
      if (opcode === PING) this.sendControl(PONG, payload);
      this.#call(opcode === PING ? listener.onPing : listener.onPong, payload);
    }
  }

  onDrain(): void {
    if ((this.#state & (NEEDS_DRAIN | CLOSE_SENT)) !== NEEDS_DRAIN) return;
    this.#state &= ~NEEDS_DRAIN;
    this.#rare?.charges?.onDrain();
    this.#releaseWriters();
    this.#call(this.group.listener.onDrain);
  }

  onEnd(): void {
    this.#transport.end();
    this.#finish(NO_CLOSE_FRAME);
  }

  onClose(error?: Error): void {
    this.#finish(NO_CLOSE_FRAME, error);
  }

  /** Unlike `close`, this still delivers what the peer sent before it learned of the close. */
  onShutdown(): void {
    this.#sendClose({ code: GOING_AWAY, reason: "The server is stopping" });
  }

  onTimeout(): void {
    const { heartbeatMs, closeTimeoutMs } = this.group;
    // An answer cannot be seen while reading is stopped, nor be expected while the ping waits its turn.
    const isExcused = this.#state & STOPPED || this.#transport.bufferedBytes > 0;
    if (this.#state & CLOSE_SENT) {
      // What was sent before the close still gets out, for as long as the peer keeps reading.
      if (this.#transport.bufferedBytes > 0) this.#transport.setTimeout(closeTimeoutMs);
      else this.terminate(timedOut("close frame", closeTimeoutMs, "closeTimeoutMs"));
    } else if (this.#state & PINGED && !isExcused) {
      this.terminate(timedOut("ping", heartbeatMs, "heartbeatMs"));
    } else {
      this.#state = isExcused ? this.#state & ~PINGED : this.#state | PINGED;
      this.#transport.setTimeout(heartbeatMs);
      this.sendControl(PING, Bytes.EMPTY);
    }
  }

  send(payload: Uint8Array | string): SendResult {
    if (!this.#maySend()) return "dropped";
    try {
      this.#writer.writeMessage(payload);
    } catch (error) {
      this.#onWireError(error);
      return "dropped";
    }
    this.#countSent(1);
    return this.#commit(this.#writer.heldBytes > 0);
  }

  sendFragment(piece: Uint8Array | string, isLast: boolean): SendResult {
    if (!this.#maySend()) return "dropped";
    const freesOthers = isLast && this.#writer.heldBytes > 0;
    this.#writer.writeFragment(piece, isLast);
    if (isLast) this.#countSent(1);
    const result = this.#commit(false);
    // The transport announces no drain for messages that were only held here.
    if (freesOthers && result === "sent") this.#later(() => this.onDrain());
    return result;
  }

  sendControl(opcode: number, payload: Uint8Array | string): SendResult {
    if (!this.#maySend()) return "dropped";
    this.#writer.writeControl(opcode, payload);
    return this.#commit(false);
  }

  sendBatch(batch: Batch): void {
    if (!this.#maySend()) return;
    try {
      this.#writer.writeBatch(batch);
    } catch (error) {
      this.#onWireError(error);
      return;
    }
    this.#countSent(batch.size);
    this.#commit(false);
  }

  close(status: CloseStatus): void {
    this.#sendClose(status);
    this.#state |= DEAF;
    // The peer's answer has to be read, and a message that nobody will get needs no room.
    if (this.#reader.isWaiting) this.#charge(0);
    this.#setStopped(PAUSED | INBOX_FULL, false);
  }

  terminate(error?: Error): void {
    this.#transport.destroy(error);
    this.#finish(NO_CLOSE_FRAME, error);
  }

  setPaused(isPaused: boolean): void {
    if (!(this.#state & DEAF)) this.#setStopped(PAUSED, isPaused);
  }

  drained(): Promise<void> {
    return new Promise((resolve) => {
      // A loop that never looks at the result of `send` must still let the event loop turn.
      if (this.#state & CLOSE_SENT) setImmediate(resolve);
      else if (this.#state & NEEDS_DRAIN) this.#rareState().onDrain.push(resolve);
      else resolve();
    });
  }

  closed(): Promise<CloseStatus> {
    const rare = this.#rareState();
    rare.closed ??= new Promise((resolve) => {
      if (this.#status === undefined) rare.onClose = resolve;
      else resolve(this.#status);
    });
    return rare.closed;
  }

  messages(): AsyncGenerator<Message, void, undefined> {
    const inbox = this.#inbox();
    if (this.#state & CLOSED) inbox.end();
    return inbox.read(
      () => this.#reviewInbox(),
      () => this.#rare?.charges?.release(),
    );
  }

  #maySend(): boolean {
    // What was published to this socket earlier has to leave first.
    if (this.subscriptions !== undefined) deliverPublished();
    if (this.#state & CLOSE_SENT) return false;
    const { maxBufferedBytes } = this.group;
    if (this.bufferedBytes <= maxBufferedBytes) return true;
    this.#fail(slowConsumer(maxBufferedBytes));
    return false;
  }

  #commit(isHeld: boolean): SendResult {
    if (this.#transport.commit() && !isHeld) return "sent";
    this.#transport.writer.allowCut();
    this.#state |= NEEDS_DRAIN;
    return "buffered";
  }

  #sendClose(status: CloseStatus): void {
    this.subscriptions?.clear();
    if (this.#state & CLOSE_SENT) return;
    this.#state |= CLOSE_SENT;
    this.#writer.writeControl(CLOSE, encodeClose(status));
    this.#transport.commit();
    this.#transport.setTimeout(this.group.closeTimeoutMs);
    this.#releaseWriters();
  }

  /** The peer has sent something bad, or an extension has failed and its state can no longer be trusted. */
  #onWireError(error: unknown): void {
    if (!(error instanceof WebSocketError)) throw error;
    if (error.closeCode === INTERNAL_ERROR) {
      diagnoseFailure(error);
      if (this.group.listener.onError === undefined) this.context.logger.error({ err: error }, error.message);
    } else {
      this.context.reportProtocolError(error);
    }
    this.#fail(error);
  }

  /** Tells the peer why, and waits for no answer (RFC 6455 §7.1.7). */
  #fail(error: WebSocketError): void {
    const status = { code: error.closeCode, reason: error.message };
    this.#sendClose(status);
    this.#transport.end();
    this.#finish(status, error);
  }

  #finish(status: CloseStatus, error?: Error): void {
    if (this.#state & CLOSED) return;
    this.#state |= CLOSED | CLOSE_SENT | DEAF;
    if (this.group.counts !== undefined) this.group.counts.closed++;
    this.subscriptions?.clear();
    this.#reader.clear();
    this.#writer.clear();
    this.#rare?.charges?.clear();
    // Later, so that no program hears of the close in the middle of its own call.
    this.#later(() => this.#announceClose(status, error));
  }

  /** A request or another socket may be calling, and the listener must not see its stores. */
  #later(job: () => void): void {
    process.nextTick(() => this.#asyncContext.runInAsyncScope(job));
  }

  #announceClose(status: CloseStatus, error: Error | undefined): void {
    const { listener } = this.group;
    this.#status = status;
    if (error !== undefined && listener.onError !== undefined) this.#report(error);
    this.#call(listener.onClose, status.code, status.reason);
    this.#releaseWriters();
    this.#rare?.inbox?.end();
    this.#rare?.onClose?.(status);
  }

  #countSent(messages: number): void {
    const { counts } = this.group;
    if (counts !== undefined) counts.messagesSent += messages;
  }

  #releaseWriters(): void {
    for (const resolve of this.#rare?.onDrain.splice(0) ?? []) resolve();
  }

  #setStopped(causes: number, isStopped: boolean): void {
    this.#state = isStopped ? this.#state | causes : this.#state & ~causes;
    if (this.#state & STOPPED) this.#transport.pause();
    else if (this.#reader.isWaiting) this.#finishSoon();
    else this.#transport.resume();
  }

  /** The transport stays paused until then, so that neither a frame nor the end of the input can overtake. */
  #finishSoon(): void {
    if (this.#state & FINISH_DUE) return;
    this.#state |= FINISH_DUE;
    this.#later(() => {
      this.#state &= ~FINISH_DUE;
      try {
        if (this.wantsFrames) this.#reader.finishWaiting(this);
      } catch (error) {
        // No transport is on the stack to catch what is not the peer's fault.
        if (error instanceof WebSocketError) this.#onWireError(error);
        else this.terminate(toError(error));
      }
      this.#setStopped(0, false);
    });
  }

  #expectNoLoop(): void {
    this.#state &= ~EXPECTS_LOOP;
    if (this.#state & INBOX_FULL) this.#reviewInbox();
  }

  /** A full inbox stops the reading, unless nobody would ever start it again. */
  #reviewInbox(): void {
    if (this.#state & DEAF) return;
    const inbox = this.#inbox();
    if (inbox.isOverflowing && !inbox.isBeingRead && !(this.#state & EXPECTS_LOOP)) {
      inbox.discard();
      this.#rare?.charges?.releaseAll();
    }
    const charges = inbox.smallLength >= Budget.MIN_CHARGE_BYTES ? this.#charges() : this.#rare?.charges;
    charges?.setSmallInboxBytes(inbox.smallLength);
    this.#setStopped(INBOX_FULL, inbox.isBeingRead ? inbox.isFull : inbox.isOverflowing);
  }

  /** The program keeps `bytes` of the message that has just become whole. */
  #charge(bytes: number): Account | undefined {
    const isKept = bytes >= Budget.MIN_CHARGE_BYTES && !(this.#state & CLOSED);
    return isKept ? this.#charges()?.deliver(bytes) : this.#rare?.charges?.deliver(0);
  }

  #chargeUntil(done: Promise<unknown>, bytes: number): void {
    const account = this.#charge(bytes);
    if (account !== undefined) done.then(() => this.#rare?.charges?.release(account));
  }

  #charges(): MessageCharges | undefined {
    const { ledger } = this.context;
    if (ledger === undefined) return undefined;
    const rare = this.#rareState();
    rare.charges ??= new MessageCharges(ledger, this);
    return rare.charges;
  }

  #inbox(): Inbox {
    const rare = this.#rareState();
    rare.inbox ??= new Inbox(this.context.ledger);
    return rare.inbox;
  }

  #rareState(): RareState {
    this.#rare ??= new RareState();
    return this.#rare;
  }

  /** Calls a method of the listener. If it is async, gives a promise of its end that never rejects. */
  #call<Rest extends unknown[]>(
    method: ((socket: WebSocket<unknown>, ...rest: Rest) => unknown) | undefined,
    ...rest: Rest
  ): Promise<unknown> | undefined {
    try {
      const result = method?.call(this.group.listener, this.#socket, ...rest);
      if (result instanceof Promise) return this.#watch(result);
    } catch (error) {
      this.#onListenerError(error);
    }
    return undefined;
  }

  #watch(promise: Promise<unknown>): Promise<unknown> {
    return promise.catch((error) => this.#onListenerError(error));
  }

  #onListenerError(thrown: unknown): void {
    this.#report(toError(thrown));
    diagnoseFailure(thrown);
    this.close({ code: INTERNAL_ERROR, reason: "Internal error" });
  }

  async #report(error: Error): Promise<void> {
    const { listener } = this.group;
    try {
      if (listener.onError === undefined) throw error;
      await listener.onError(this.#socket, error);
    } catch (err) {
      this.context.logger.error({ err }, "A WebSocket listener failed, so its socket was closed");
    }
  }
}

function timedOut(what: string, delayMs: number, option: string): MartletError {
  const message = `The peer did not answer a ${what} within ${delayMs} ms (${option})`;
  return new MartletError("ERR_WEBSOCKET_TIMEOUT", message);
}
