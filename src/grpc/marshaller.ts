import { Buffer } from "node:buffer";
import type { DescMessage, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { checkFields } from "../protobuf/message.js";

/** Turns one message into bytes and back. It gives `Decoded` and takes `Encodable`, which may be looser. */
export interface Marshaller<Decoded = unknown, Encodable = Decoded> {
  /** The bytes are copied before the next call, so their buffer may be reused. */
  encode(message: Encodable): Uint8Array;
  /** The bytes stay valid for good. Throws if they are not a message. */
  decode(bytes: Uint8Array): Decoded;
}

/** Messages of a protobuf-es schema. Plain objects are accepted for encoding. */
export function protobufMarshaller<Schema extends DescMessage>(
  schema: Schema,
): Marshaller<MessageShape<Schema>, MessageInitShape<Schema>> {
  return {
    encode(message) {
      // A client's call without an argument sends the empty message.
      if (message !== undefined) checkFields(schema, message);
      return toBinary(schema, create(schema, message));
    },
    decode: (bytes) => fromBinary(schema, bytes),
  };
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
