import { Buffer } from "node:buffer";
import { WriteBuffer } from "../buffers/write-buffer.js";
import { invalidArgument } from "../errors/martlet-error.js";
import { Bytes } from "../spi/bytes.js";
import type { Account } from "../transport/ledger/account.js";
import type { TransportSettings } from "../transport/settings.js";
import type { Transport } from "../transport/transport.js";
import type { Batch } from "./batch.js";
import type { CodecChain } from "./codec-chain.js";
import { CONTINUATION, FIN, headerLength, opcodeOf, PING, payloadLengthAt } from "./frame.js";
import { writeFrame, writeMaskedFrame } from "./frame-writer.js";

/** The payload of the pings between the data, whose answers the program does not hear of. */
export const PROGRESS_PING = Buffer.from("progress");
/** A peer that reads this fast, about 32 KiB/s, meets a ping before any timeout expires. */
const SLOWEST_BYTES_PER_MS = 32;
const MIN_PING_SPACING_BYTES = 64 * 1024;

/** What a writer needs of its connection. */
export interface WriterOwner {
  readonly transport: Transport;
  readonly group: { readonly isClient: boolean; readonly heartbeatMs: number };
  readonly context: Partial<TransportSettings>;
  /** A `PROGRESS_PING` has been written. */
  onProgressPing(): void;
  onOverload(error: Error): void;
}

/** A message of which some fragments have left. */
interface OpenMessage {
  readonly opcode: number;
  /** Other messages, which cannot go between its fragments (RFC 6455 §5.4). */
  readonly held: WriteBuffer;
  account: Account | undefined;
  /** The first half of a surrogate pair, where a piece of text ended inside one. */
  carry: string;
}

/**
 * Turns messages into frames in a transport's output. The caller commits them.
 *
 * A heartbeat's ping would wait behind megabytes in the socket buffers, and a peer that is busy reading them
 * would look dead. So a server puts pings between its data, and splits a message that is too long for that.
 */
export class MessageWriter {
  readonly codecs: CodecChain | undefined;
  readonly #owner: WriterOwner;
  #open: OpenMessage | undefined;
  #bytesSincePing = 0;

  constructor(owner: WriterOwner, codecs: CodecChain | undefined) {
    this.#owner = owner;
    this.codecs = codecs;
  }

  /** The size of the messages that wait for the last fragment of another. */
  get heldBytes(): number {
    return this.#open === undefined ? 0 : this.#open.held.length;
  }

  writeControl(opcode: number, payload: Uint8Array | string): void {
    this.#write(this.#owner.transport.writer, FIN | opcode, payload);
  }

  writeMessage(message: Uint8Array | string): void {
    if (this.codecs === undefined) {
      this.#writeWhole(FIN | opcodeOf(message), message);
    } else {
      const { first, payload } = this.codecs.encode(opcodeOf(message), Bytes.from(message));
      this.#writeWhole(first, payload);
    }
  }

  /** Writes published messages, whose frames the receivers share as far as their extensions allow. */
  writeBatch(batch: Batch): void {
    const frames = batch.framesFor(this.codecs);
    if (this.#open !== undefined) {
      this.#open.held.write(frames);
      this.#hold(this.#open);
    } else if (this.#pingBefore(frames.length) >= frames.length) {
      this.#owner.transport.writer.write(frames);
    } else {
      this.#rewrite(frames);
    }
  }

  writeFragment(piece: Uint8Array | string, isLast: boolean): void {
    const unmarked = this.codecs?.unmarked;
    if (unmarked !== undefined) {
      throw invalidArgument(`The extension "${unmarked}" has to encode each message whole; use send()`);
    }
    const opcode = opcodeOf(piece);
    const first = (this.#open === undefined ? opcode : CONTINUATION) | (isLast ? FIN : 0);
    const open = this.#open ?? { opcode, held: new WriteBuffer(), account: undefined, carry: "" };
    if (open.opcode !== opcode)
      throw invalidArgument("The pieces of a message must be all text or all bytes");
    this.#writeData(first, typeof piece === "string" ? wholeCharacters(open, piece, isLast) : piece);
    this.#open = isLast ? undefined : open;
    if (isLast && open.held.length > 0) {
      for (const frames of open.held.take(Infinity)) this.#owner.transport.writer.write(frames);
      open.account?.clear();
    }
  }

  /** Lets go of the messages that will never be sent. */
  clear(): void {
    this.#open?.held.clear();
    this.#open?.account?.clear();
  }

  #writeWhole(first: number, payload: Uint8Array | string): void {
    if (this.#open === undefined) {
      this.#writeData(first, payload);
    } else {
      this.#write(this.#open.held, first, payload);
      this.#hold(this.#open);
    }
  }

  #write(output: WriteBuffer, first: number, payload: Uint8Array | string): void {
    if (this.#owner.group.isClient) writeMaskedFrame(output, first, payload);
    else writeFrame(output, first, payload);
  }

  #writeData(first: number, payload: Uint8Array | string): void {
    const output = this.#owner.transport.writer;
    // Text counts by its characters, which is near enough.
    const spacing = this.#pingBefore(payload.length);
    if (payload.length <= spacing) {
      this.#write(output, first, payload);
      return;
    }
    const bytes = Bytes.from(payload);
    for (let start = 0; start < bytes.length; start += spacing) {
      const piece = bytes.subarray(start, start + spacing);
      if (start > 0) this.#pingBefore(piece.length);
      const fin = start + spacing < bytes.length ? 0 : first & FIN;
      writeFrame(output, (start === 0 ? first & ~FIN : CONTINUATION) | fin, piece);
      output.allowCut();
    }
  }

  #rewrite(frames: Buffer): void {
    this.#bytesSincePing = 0;
    for (let at = 0; at < frames.length; ) {
      const length = payloadLengthAt(frames, at);
      const start = at + headerLength(length);
      this.#writeData(frames[at], frames.subarray(start, start + length));
      at = start + length;
    }
  }

  /** Counts `length` bytes of data, with a ping ahead of them if one is due. Returns how long a frame may be. */
  #pingBefore(length: number): number {
    const before = this.#bytesSincePing;
    if (before + length <= MIN_PING_SPACING_BYTES) {
      this.#bytesSincePing = before + length;
      return MIN_PING_SPACING_BYTES;
    }
    const { group, context } = this.#owner;
    if (group.isClient || group.heartbeatMs === 0) return Infinity;
    const patienceMs = Math.min(group.heartbeatMs * 2, context.timeouts?.stallMs || Infinity);
    const spacing = Math.max(patienceMs * SLOWEST_BYTES_PER_MS, MIN_PING_SPACING_BYTES);
    const isDue = before > 0 && before + length > spacing;
    this.#bytesSincePing = (isDue ? 0 : before) + Math.min(length, spacing);
    if (isDue) {
      this.writeControl(PING, PROGRESS_PING);
      this.#owner.onProgressPing();
    }
    return spacing;
  }

  #hold(open: OpenMessage): void {
    const owner = this.#owner;
    open.held.release();
    open.account ??= owner.context.ledger?.open({
      output: () => open.held.pieces,
      onRefused: (error) => owner.onOverload(error),
    });
    open.account?.setQueued(open.held.length);
  }
}

function wholeCharacters(open: OpenMessage, piece: string, isLast: boolean): string {
  const text = open.carry + piece;
  const endsInPair = !isLast && (text.charCodeAt(text.length - 1) & 0xfc00) === 0xd800;
  open.carry = endsInPair ? text.slice(-1) : "";
  return endsInPair ? text.slice(0, -1) : text;
}
