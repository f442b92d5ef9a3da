import { byteLengthOf } from "../buffers/bytes.js";
import { WriteBuffer } from "../buffers/write-buffer.js";
import { invalidArgument } from "../errors/martlet-error.js";
import type { Transport } from "../transport/transport.js";
import type { Batch } from "./batch.js";
import type { Deflate } from "./deflate.js";
import { COMPRESSED, CONTINUATION, FIN, opcodeOf } from "./frame.js";
import { writeFrame, writeMaskedFrame } from "./frame-writer.js";

/** A message of which some fragments have left. */
interface OpenMessage {
  readonly opcode: number;
  /** Other messages, which cannot go between its fragments (RFC 6455 §5.4). */
  readonly held: WriteBuffer;
  /** The first half of a surrogate pair, where a piece of text ended inside one. */
  carry: string;
}

/** Turns messages into frames in a transport's output. The caller commits them. */
export class MessageWriter {
  readonly #transport: Transport;
  readonly #write: typeof writeFrame;
  readonly #deflate: Deflate | undefined;
  #open: OpenMessage | undefined;

  constructor(transport: Transport, isClient: boolean, deflate: Deflate | undefined) {
    this.#transport = transport;
    this.#write = isClient ? writeMaskedFrame : writeFrame;
    this.#deflate = deflate;
  }

  /** The size of the messages that wait for the last fragment of another. */
  get heldBytes(): number {
    return this.#open === undefined ? 0 : this.#open.held.length;
  }

  writeControl(opcode: number, payload: Uint8Array | string): void {
    this.#write(this.#transport.writer, FIN | opcode, payload);
  }

  writeMessage(payload: Uint8Array | string): void {
    const first = FIN | opcodeOf(payload);
    const deflate = this.#deflate;
    const output = this.#open?.held ?? this.#transport.writer;
    if (deflate?.isWorthwhile(byteLengthOf(payload))) {
      this.#write(output, first | COMPRESSED, deflate.compress(payload));
    } else {
      this.#write(output, first, payload);
    }
    this.#open?.held.release();
  }

  /** Writes published messages, whose frames all receivers share. */
  writeBatch(batch: Batch): void {
    this.#deflate?.forgetSent();
    (this.#open?.held ?? this.#transport.writer).write(batch.framesFor(this.#deflate));
    this.#open?.held.release();
  }

  writeFragment(piece: Uint8Array | string, isLast: boolean): void {
    const output = this.#transport.writer;
    const opcode = opcodeOf(piece);
    const first = (this.#open === undefined ? opcode : CONTINUATION) | (isLast ? FIN : 0);
    const open = this.#open ?? { opcode, held: new WriteBuffer(), carry: "" };
    if (open.opcode !== opcode)
      throw invalidArgument("The pieces of a message must be all text or all bytes");
    this.#write(output, first, typeof piece === "string" ? wholeCharacters(open, piece, isLast) : piece);
    this.#open = isLast ? undefined : open;
    if (isLast && open.held.length > 0) {
      for (const frames of open.held.take(Infinity)) output.write(frames);
    }
  }
}

function wholeCharacters(open: OpenMessage, piece: string, isLast: boolean): string {
  const text = open.carry + piece;
  const endsInPair = !isLast && (text.charCodeAt(text.length - 1) & 0xfc00) === 0xd800;
  open.carry = endsInPair ? text.slice(-1) : "";
  return endsInPair ? text.slice(0, -1) : text;
}
