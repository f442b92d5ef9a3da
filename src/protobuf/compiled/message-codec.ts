import {
  create,
  type DescMessage,
  fromBinary,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from "@bufbuild/protobuf";
import { checkFields } from "../fields.js";
import { coversType, giveUp } from "./coverage.js";
import { compileDecoder, type Read } from "./decoder.js";
import { compileEncoder, type Write } from "./encoder.js";
import { WireReader } from "./wire-reader.js";
import { WireWriter } from "./wire-writer.js";

const codecs = new WeakMap<DescMessage, CompiledCodec<DescMessage>>();

/** The binary encoding of a message type, for a protocol that frames messages itself. Bodies take `protobuf()`. */
export function compiledCodec<Schema extends DescMessage>(schema: Schema): CompiledCodec<Schema> {
  let codec = codecs.get(schema);
  if (codec === undefined) {
    codec = new CompiledCodec(schema);
    codecs.set(schema, codec);
  }
  return codec as CompiledCodec<Schema>;
}

/**
 * Encodes and decodes one type as protobuf-es does, with code that is generated for it on first use. A message
 * may be given as an object of its fields, and `undefined` is the empty one. Anything else throws.
 */
export class CompiledCodec<Schema extends DescMessage> {
  readonly #schema: Schema;

  /** @internal */
  constructor(schema: Schema) {
    this.#schema = schema;
  }

  /** @internal The compiled encoder alone, which throws at what it does not cover. */
  write: Write = (...args) => {
    this.write = coversType(this.#schema) ? compileEncoder(this.#schema, compiledCodec) : giveUp;
    this.write(...args);
  };

  /** @internal The compiled decoder alone, which throws at what it does not cover. */
  read: Read = (...args) => {
    this.read = coversType(this.#schema) ? compileDecoder(this.#schema, compiledCodec) : giveUp;
    return this.read(...args);
  };

  /** The whole message, with defaults for the fields that are left out. */
  create(message: MessageInitShape<Schema> | undefined): MessageShape<Schema> {
    checkFields(this.#schema, message);
    return create(this.#schema, message);
  }

  /** Adds a message to `writer`, or throws and adds nothing. */
  encodeInto(writer: WireWriter, message: MessageInitShape<Schema> | undefined): void {
    checkFields(this.#schema, message);
    const { length } = writer;
    if (this.#tryWrite(writer, message)) return;
    writer.truncate(length);
    writer.raw(this.#encodeByReflection(message));
  }

  /** The message's bytes, in memory of their own. */
  encode(message: MessageInitShape<Schema> | undefined): Uint8Array {
    checkFields(this.#schema, message);
    const writer = WireWriter.borrow();
    const bytes = this.#tryWrite(writer, message) ? writer.view(0).slice() : undefined;
    writer.release();
    return bytes ?? this.#encodeByReflection(message);
  }

  /** Throws what protobuf-es throws at damaged input. */
  decode(bytes: Uint8Array): MessageShape<Schema> {
    try {
      if (this.read !== giveUp) {
        return this.read(new WireReader(bytes), bytes.length, 1, undefined) as MessageShape<Schema>;
      }
    } catch {
      // protobuf-es either covers the message or says what is wrong with it.
    }
    return fromBinary(this.#schema, bytes);
  }

  #tryWrite(writer: WireWriter, message: unknown): boolean {
    if (this.write === giveUp) return false;
    try {
      this.write(writer, message ?? {}, false, 1);
      return true;
    } catch {
      return false;
    }
  }

  #encodeByReflection(message: MessageInitShape<Schema> | undefined): Uint8Array {
    return toBinary(this.#schema, create(this.#schema, message));
  }
}
