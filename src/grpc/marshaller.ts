import { Buffer } from "node:buffer";
import type { DescMessage, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import { compiledCodec } from "../protobuf/compiled/message-codec.js";
import type { WireWriter } from "../protobuf/compiled/wire-writer.js";

/** Turns one message into bytes and back. It gives `Decoded` and takes `Encodable`, which may be looser. */
export interface Marshaller<Decoded = unknown, Encodable = Decoded> {
  /** The bytes are copied before the next call, so their buffer may be reused. */
  encode(message: Encodable): Uint8Array;
  /** The bytes stay valid for good. Throws if they are not a message. */
  decode(bytes: Uint8Array): Decoded;
}

/** A key of the function `encode`, so that a copy of a marshaller with another `encode` does not inherit it. */
const IN_PLACE = Symbol("encode in place");

/** Messages of a protobuf-es schema. Plain objects are accepted for encoding. */
export function protobufMarshaller<Schema extends DescMessage>(
  schema: Schema,
): Marshaller<MessageShape<Schema>, MessageInitShape<Schema>> {
  const codec = compiledCodec(schema);
  const encode = (message: MessageInitShape<Schema>): Uint8Array => codec.encode(message);
  encode[IN_PLACE] = (writer: WireWriter, message: MessageInitShape<Schema>) =>
    codec.encodeInto(writer, message);
  return { encode, decode: (bytes) => codec.decode(bytes) };
}

/** Adds a message's bytes to `writer`. Those of a protobuf-es schema are encoded right there. */
export function encodeInto(writer: WireWriter, marshaller: Marshaller, message: unknown): void {
  const inPlace = (marshaller.encode as { [IN_PLACE]?: (writer: WireWriter, message: unknown) => void })[
    IN_PLACE
  ];
  if (inPlace === undefined) writer.raw(marshaller.encode(message));
  else inPlace(writer, message);
}

const utf8 = new TextDecoder("utf-8", { fatal: true });

/** Messages as JSON in UTF-8. Nothing checks that they are a `T`. */
export function jsonMarshaller<T = unknown>(): Marshaller<T> {
  return {
    encode: (message) => Buffer.from(JSON.stringify(message)),
    decode: (bytes) => JSON.parse(utf8.decode(bytes)),
  };
}

/** Messages of a protobufjs type, reflected or generated. */
export function protobufjsMarshaller<Decoded, Encodable>(type: {
  encode(message: Encodable): { finish(): Uint8Array };
  decode(bytes: Uint8Array): Decoded;
}): Marshaller<Decoded, Encodable> {
  return {
    encode: (message) => type.encode(message).finish(),
    // protobufjs reads strings faster from a Buffer.
    decode: (bytes) => type.decode(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)),
  };
}
