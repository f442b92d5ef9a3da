import type { Buffer } from "node:buffer";
import type { DescMessage, Message, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import { toError } from "../errors/martlet-error.js";
import { HttpError } from "../http/http-error.js";
import { compiledCodec } from "./compiled/message-codec.js";
import { WireWriter } from "./compiled/wire-writer.js";
import { notMessage } from "./fields.js";

/** Decodes a whole body, or the message at `position` in a stream. Throws a 400 that says why it cannot. */
export function decodeMessage<Schema extends DescMessage>(
  schema: Schema,
  bytes: Uint8Array,
  position?: number,
): MessageShape<Schema> {
  try {
    return compiledCodec(schema).decode(bytes);
  } catch (cause) {
    const what = position === undefined ? "The request body" : `Message ${position}`;
    const message = `${what} is not a valid ${schema.typeName}: ${toError(cause).message}`;
    throw new HttpError(400, message, { code: "ERR_INVALID_MESSAGE", cause });
  }
}

/** A message from itself or from its fields. Throws at a message of another type. */
export function toMessage<Schema extends DescMessage>(
  schema: Schema,
  value: MessageInitShape<Schema>,
): MessageShape<Schema> {
  checkType(schema, value);
  return compiledCodec(schema).create(value);
}

export function encodeMessage<Schema extends DescMessage>(
  schema: Schema,
  value: MessageInitShape<Schema>,
): Uint8Array {
  checkType(schema, value);
  return compiledCodec(schema).encode(value);
}

/** A message behind its length as a varint. */
export function encodeDelimited<Schema extends DescMessage>(
  schema: Schema,
  value: MessageInitShape<Schema>,
): Buffer {
  checkType(schema, value);
  const writer = WireWriter.borrow();
  const offset = writer.reserve(1);
  compiledCodec(schema).encodeInto(writer, value);
  writer.closeLength(offset);
  const frame = writer.take();
  writer.release();
  return frame;
}

/** What the codec would let pass: no value at all, and a message of another type. */
function checkType(schema: DescMessage, value: unknown): void {
  if (value === undefined) throw notMessage(schema, "undefined");
  const typeName = (value as Partial<Message> | null)?.$typeName ?? schema.typeName;
  if (typeName !== schema.typeName) throw notMessage(schema, typeName);
}
