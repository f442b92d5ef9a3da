import { Buffer, kMaxLength } from "node:buffer";
import { invalidArgument } from "../errors/martlet-error.js";
import { Bytes } from "../spi/bytes.js";
import { isWireCode } from "./close-frame.js";
import { Deflate, MAX_INFLATION } from "./deflate.js";
import { extensionFailed, invalidData, MESSAGE_TOO_BIG, messageTooBig, WebSocketError } from "./errors.js";
import type { WebSocketCodec, WebSocketExtension } from "./extension.js";
import { FIN, OPCODE_BITS, TEXT } from "./frame.js";

/** A decoded message may keep this much more memory alive than twice its length, which covers Node's pool. */
const MAX_SLACK_BYTES = 8 * 1024;

/** An extension that a socket has agreed on. */
export interface Stage {
  readonly extension: WebSocketExtension;
  readonly codec: WebSocketCodec;
}

/**
 * The extensions of one socket. They encode in the order of the server's answer, and decode in the reverse
 * (RFC 6455 §9.1). Whatever goes wrong in a codec comes out as a `WebSocketError`.
 */
export class CodecChain {
  /** The reserved bits that the first frame of a message may have. */
  readonly bits: number = 0;
  /** The name of an extension that has no reserved bit, so that no message can pass it by. */
  readonly unmarked: string | undefined;
  /** Equal for chains that can share published messages. `undefined` if this one cannot. */
  readonly profile: string | undefined;
  readonly #stages: readonly Stage[];

  constructor(stages: readonly Stage[]) {
    this.#stages = stages;
    for (const { extension, codec } of stages) {
      if (typeof codec?.encode !== "function" || typeof codec.decode !== "function") {
        throw invalidArgument(
          `The extension "${extension.name}" must give a codec with encode() and decode(), and cannot be async`,
        );
      }
      this.bits |= bitOf(extension);
    }
    this.unmarked = stages.find(({ extension }) => bitOf(extension) === 0)?.extension.name;
    this.profile = stages.every(({ codec }) => codec.profile !== undefined)
      ? JSON.stringify(
          stages.map(({ extension, codec }) => [extension.name, bitOf(extension), codec.profile]),
        )
      : undefined;
  }

  get names(): string[] {
    return this.#stages.map(({ extension }) => extension.name);
  }

  /** Whether the message whose first byte is `first` has to be decoded. */
  isEncoded(first: number): boolean {
    return (first & this.bits) !== 0 || this.unmarked !== undefined;
  }

  /** The first byte and the payload of the frame for a whole message. */
  encode(opcode: number, message: Uint8Array): { first: number; payload: Uint8Array } {
    let first = FIN | opcode;
    let payload = message;
    for (const { extension, codec } of this.#stages) {
      const encoded = guarded(extension, () => codec.encode(payload, opcode === TEXT));
      if (encoded === undefined) continue;
      payload = checked(extension, encoded);
      first |= bitOf(extension);
    }
    return { first, payload };
  }

  /** Restores the message whose first byte is `first`. No step may give more than `maxBytes`. */
  decode(first: number, received: Buffer, maxBytes: number): Buffer {
    const isText = (first & OPCODE_BITS) === TEXT;
    let payload = received;
    for (let i = this.#stages.length - 1; i >= 0; i--) {
      const { extension, codec } = this.#stages[i];
      if (bitOf(extension) & ~first) continue;
      let decoded: unknown;
      try {
        // zlib takes no limit above the largest buffer.
        decoded = codec.decode(payload, Math.min(maxBytes, kMaxLength), isText);
      } catch (error) {
        throw refusalFor(extension, error, maxBytes);
      }
      const { buffer, byteOffset, length } = checked(extension, decoded);
      if (length > maxBytes) throw messageTooBig(maxBytes);
      payload = Buffer.from(buffer, byteOffset, length);
    }
    return isText ? payload : compact(payload);
  }

  /** The most that `decode` can make of `length` bytes, or `undefined` if a program's own codec has a say. */
  mostDecoded(first: number, length: number): number | undefined {
    return this.#isOnlyDeflated(first) ? length * MAX_INFLATION : undefined;
  }

  /**
   * Like `decode`, but gives `undefined` for a message over `maxBytes`, which can then be decoded again. A
   * program's own codec may have state and must see each message once, so it is never tried.
   */
  tryDecode(first: number, received: Buffer, maxBytes: number): Buffer | undefined {
    if (!this.#isOnlyDeflated(first)) return undefined;
    try {
      return this.decode(first, received, maxBytes);
    } catch (error) {
      if (error instanceof WebSocketError && error.closeCode === MESSAGE_TOO_BIG) return undefined;
      throw error;
    }
  }

  /** Makes the next message refer to no earlier one. */
  reset(): void {
    for (const { extension, codec } of this.#stages) guarded(extension, () => codec.reset?.());
  }

  #isOnlyDeflated(first: number): boolean {
    return this.#stages.every(
      ({ extension, codec }) => codec instanceof Deflate || bitOf(extension) & ~first,
    );
  }
}

/** An extension's bit in the first byte of a frame, or 0. */
function bitOf({ reservedBit }: WebSocketExtension): number {
  return reservedBit === undefined ? 0 : FIN >> reservedBit;
}

function guarded<T>({ name }: WebSocketExtension, work: () => T): T {
  try {
    return work();
  } catch (cause) {
    throw extensionFailed(name, cause);
  }
}

function checked({ name }: WebSocketExtension, result: unknown): Uint8Array {
  if (result instanceof Uint8Array) return result;
  throw extensionFailed(name, invalidArgument("A codec must return a Uint8Array, and cannot be async"));
}

/** A decoder's error is taken for the peer's fault, since any peer can cause one with bad data. */
function refusalFor({ name }: WebSocketExtension, cause: unknown, maxBytes: number): WebSocketError {
  if (cause instanceof WebSocketError) {
    return isWireCode(cause.closeCode) ? cause : extensionFailed(name, cause);
  }
  if ((cause as { code?: unknown } | undefined)?.code === "ERR_BUFFER_TOO_LARGE")
    return messageTooBig(maxBytes);
  return invalidData(`A message is not valid ${name} data`, { cause });
}

/** The budget counts a message by its length, so a short view must not keep a long buffer alive. */
function compact(payload: Buffer): Buffer {
  if (payload.buffer.byteLength <= payload.length * 2 + MAX_SLACK_BYTES) return payload;
  const copy = Bytes.allocate(payload.length);
  copy.set(payload);
  return copy;
}
