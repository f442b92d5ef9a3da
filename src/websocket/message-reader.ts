import { Buffer } from "node:buffer";
import type { DataReader } from "../buffers/data-reader.js";
import { Budget } from "../spi/budget.js";
import { Bytes } from "../spi/bytes.js";
import type { CodecChain } from "./codec-chain.js";
import { messageTooBig, protocolError } from "./errors.js";
import {
  BINARY,
  CLOSE,
  CONTINUATION,
  FIN,
  headerLength,
  LENGTH_16,
  LENGTH_64,
  LENGTH_BITS,
  MASK_KEY_BYTES,
  MASKED,
  MAX_CONTROL_BYTES,
  OPCODE_BITS,
  PONG,
  RESERVED_BITS,
  TEXT,
} from "./frame.js";
import { putMasked } from "./mask.js";
import type { Message } from "./message.js";
import { PartialMessage } from "./partial-message.js";
import { decodeUtf8 } from "./utf8.js";

/** Text is unmasked here on its way to a string, which saves a buffer for each message. */
const textScratch = Buffer.allocUnsafeSlow(128 * 1024);

/** A message may inflate to this size before it has room, since a plain one gets as far in a single read. */
const MAX_UNCLAIMED_BYTES = 64 * 1024;

/** What a reader enforces. */
export interface ReadRules {
  readonly isClient: boolean;
  readonly maxMessageBytes: number;
  readonly fragments: boolean;
}

/** Takes what a reader finds. */
export interface MessageSink {
  /** Asked before each frame. */
  readonly wantsFrames: boolean;
  onMessage(data: Message, isLast: boolean): void;
  onControl(opcode: number, payload: Buffer): void;
  /** `newBytes` more have come of a message that is not yet whole, and of which `bytes` are held. */
  onPartial?(bytes: number, totalBytes: number | undefined, newBytes: number): void;
  /**
   * Asks for room to decode a whole message of `bytes`, which may grow to `mostBytes` if that is known. After
   * false, the sink must want no frames until it has called `finishWaiting`.
   */
  claimRoom?(bytes: number, mostBytes: number | undefined): boolean;
}

/** Turns bytes into messages and control frames. Throws a `WebSocketError` as soon as input is sure to be bad. */
export class MessageReader {
  readonly #rules: ReadRules;
  readonly #codecs: CodecChain | undefined;
  #partial: PartialMessage | undefined;

  constructor(rules: ReadRules, codecs: CodecChain | undefined) {
    this.#rules = rules;
    this.#codecs = codecs;
  }

  /** Whether a whole message waits for room to be decoded. */
  get isWaiting(): boolean {
    return this.#partial?.isComplete === true;
  }

  /** Consumes all that it can. At most a header or a control frame stays behind, unless the sink stops it. */
  read(input: DataReader, sink: MessageSink): void {
    while (input.available > 0 && sink.wantsFrames) {
      const partial = this.#partial;
      if (partial !== undefined && partial.missingBytes > 0) this.#continue(partial, input, sink);
      else if (!this.#readFrame(input, sink)) return;
    }
  }

  /** Asks again for room for the message that waits, and delivers it if there is some. */
  finishWaiting(sink: MessageSink): void {
    if (this.#partial?.isComplete) this.#finish(this.#partial, sink);
  }

  /** Lets go of a message that will never be complete. */
  clear(): void {
    this.#partial = undefined;
  }

  #readFrame(input: DataReader, sink: MessageSink): boolean {
    const { buffer, offset, available } = input;
    if (available < 2) return false;
    const first = buffer[offset];
    const second = buffer[offset + 1];
    const opcode = first & OPCODE_BITS;
    const isControl = opcode >= CLOSE;
    this.#checkMasking(second);
    if (isControl) checkControlFrame(first, second);
    else this.#checkDataFrame(first);

    let length = second & LENGTH_BITS;
    let start = offset + 2;
    const end = offset + available;
    if (length >= LENGTH_16) {
      start += length === LENGTH_64 ? 8 : 2;
      if (start > end) return false;
      length = extendedLength(buffer, offset, start);
    }
    if (!isControl) this.#checkSize(length);

    let key = 0;
    if (second & MASKED) {
      if (start + MASK_KEY_BYTES > end) return false;
      key = buffer[start] | (buffer[start + 1] << 8) | (buffer[start + 2] << 16) | (buffer[start + 3] << 24);
      start += MASK_KEY_BYTES;
    }

    const hasArrived = start + length <= end;
    if (isControl) {
      if (!hasArrived) return false;
      input.skip(start + length - offset);
      sink.onControl(opcode, unmasked(buffer, start, length, key));
    } else if (
      hasArrived &&
      (first === (FIN | TEXT) || first === (FIN | BINARY)) &&
      !this.#isEncoded(first)
    ) {
      input.skip(start + length - offset);
      const isText = opcode === TEXT;
      sink.onMessage(
        isText ? textOf(buffer, start, length, key) : unmasked(buffer, start, length, key),
        true,
      );
    } else {
      input.skip(start - offset);
      this.#partial ??= new PartialMessage(first, this.#isEncoded(first));
      this.#partial.beginFrame(first, length, key);
      this.#continue(this.#partial, input, sink);
    }
    return true;
  }

  #continue(partial: PartialMessage, input: DataReader, sink: MessageSink): void {
    const before = input.available;
    partial.readPayload(input);
    const newBytes = before - input.available;
    if (partial.isComplete) {
      this.#finish(partial, sink);
    } else if (this.#rules.fragments && !partial.isEncoded) {
      const piece = partial.takePiece();
      if (piece.length > 0) sink.onMessage(piece, false);
    } else {
      sink.onPartial?.(partial.heldBytes, partial.totalBytes, newBytes);
    }
  }

  #finish(partial: PartialMessage, sink: MessageSink): void {
    const bytes = partial.isEncoded ? this.#decode(partial, sink) : partial.payload;
    if (bytes === undefined) return;
    this.#partial = undefined;
    sink.onMessage(partial.isText ? decodeUtf8(bytes, 0, bytes.length) : bytes, true);
  }

  /** Gives `undefined` if the message has to wait for room. */
  #decode(partial: PartialMessage, sink: MessageSink): Buffer | undefined {
    const codecs = this.#codecs as CodecChain;
    const { maxMessageBytes } = this.#rules;
    const { first, payload } = partial;
    // A line of chat could grow to a megabyte, and a claim for that would put it in line behind the uploads.
    if (payload.length < Budget.MIN_CHARGE_BYTES && !partial.wasTried) {
      partial.wasTried = true;
      const small = codecs.tryDecode(first, payload, Math.min(MAX_UNCLAIMED_BYTES, maxMessageBytes));
      if (small !== undefined) return small;
    }
    if (sink.claimRoom?.(payload.length, codecs.mostDecoded(first, payload.length)) === false)
      return undefined;
    return codecs.decode(first, payload, maxMessageBytes);
  }

  #isEncoded(first: number): boolean {
    return this.#codecs?.isEncoded(first) === true;
  }

  /** RFC 6455 §5.1. */
  #checkMasking(second: number): void {
    const { isClient } = this.#rules;
    if (((second & MASKED) !== 0) !== isClient) return;
    throw protocolError(isClient ? "A server must not mask its frames" : "A client must mask its frames");
  }

  /** RFC 6455 §5.4. */
  #checkDataFrame(first: number): void {
    const opcode = first & OPCODE_BITS;
    if (opcode > BINARY) throw protocolError(`Opcode ${opcode} is reserved`);
    const continues = opcode === CONTINUATION;
    if (continues !== (this.#partial !== undefined)) {
      throw protocolError(
        continues ? "A continuation frame follows no message" : "A message begins inside another",
      );
    }
    const allowed = this.#codecs === undefined || continues ? 0 : this.#codecs.bits;
    if (first & RESERVED_BITS & ~allowed) throw protocolError("A reserved bit is set");
  }

  #checkSize(length: number): void {
    const { maxMessageBytes } = this.#rules;
    if (length + (this.#partial?.declaredBytes ?? 0) > maxMessageBytes) throw messageTooBig(maxMessageBytes);
  }
}

/** RFC 6455 §5.5. */
function checkControlFrame(first: number, second: number): void {
  if ((first & OPCODE_BITS) > PONG) throw protocolError(`Opcode ${first & OPCODE_BITS} is reserved`);
  if (first & RESERVED_BITS) throw protocolError("A reserved bit is set");
  if (!(first & FIN)) throw protocolError("A control frame is fragmented");
  if ((second & LENGTH_BITS) > MAX_CONTROL_BYTES) {
    throw protocolError(`A control frame is longer than ${MAX_CONTROL_BYTES} bytes`);
  }
}

/** The length in the header `buffer[start, end)`. It is inexact only far past any limit. */
function extendedLength(buffer: Buffer, start: number, end: number): number {
  let length = 0;
  for (let at = start + 2; at < end; at++) length = length * 256 + buffer[at];
  if (headerLength(length) !== end - start)
    throw protocolError("A frame's length is not in its shortest form");
  if (length > 0xffff && buffer[start + 2] >= 0x80)
    throw protocolError("A frame's length has its top bit set");
  return length;
}

function unmasked(source: Buffer, start: number, length: number, key: number): Buffer {
  const payload = Bytes.allocate(length);
  putMasked(payload, 0, source, start, start + length, key);
  return payload;
}

function textOf(source: Buffer, start: number, length: number, key: number): string {
  if (key === 0) return decodeUtf8(source, start, start + length);
  const bytes = length <= textScratch.length ? textScratch : Bytes.allocate(length);
  putMasked(bytes, 0, source, start, start + length, key);
  return decodeUtf8(bytes, 0, length);
}
