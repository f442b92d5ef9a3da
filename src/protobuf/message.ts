import type { Buffer } from "node:buffer";
import {
  create,
  type DescMessage,
  type Message,
  type MessageInitShape,
  type MessageShape,
} from "@bufbuild/protobuf";
import { invalidArgument, type MartletError, toError } from "../errors/martlet-error.js";
import { HttpError } from "../http/http-error.js";
import { codecOf } from "./compiled/message-codec.js";
import { WireWriter } from "./compiled/wire-writer.js";

/** Decodes a whole body, or the message at `position` in a stream. Throws a 400 that says why it cannot. */
export function decodeMessage<Schema extends DescMessage>(
  schema: Schema,
  bytes: Uint8Array,
  position?: number,
): MessageShape<Schema> {
  try {
    return codecOf(schema).decode(bytes);
  } catch (cause) {
    const what = position === undefined ? "The request body" : `Message ${position}`;
    const message = `${what} is not a valid ${schema.typeName}: ${toError(cause).message}`;
    throw new HttpError(400, message, { code: "ERR_INVALID_MESSAGE", cause });
  }
}

/** Throws at what is no object of fields, such as a promise. `create` would make an empty message of it. */
export function checkFields(schema: DescMessage, value: unknown): void {
  if (typeof value !== "object") throw notMessage(schema, typeof value);
  if (value === null) throw notMessage(schema, "null");
  if (Array.isArray(value)) throw notMessage(schema, "Array");
  // Promises, generators, maps and bytes all have one.
  const tag = (value as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];
  if (tag !== undefined) throw notMessage(schema, tag);
}

/** A message from itself or from its fields. Throws at a message of another type. */
export function toMessage<Schema extends DescMessage>(
  schema: Schema,
  value: MessageInitShape<Schema>,
): MessageShape<Schema> {
  checkType(schema, value);
  return create(schema, value);
}

export function encodeMessage<Schema extends DescMessage>(
  schema: Schema,
  value: MessageInitShape<Schema>,
): Uint8Array {
  checkType(schema, value);
  return codecOf(schema).encode(value);
}

/** A message behind its length as a varint. */
export function encodeDelimited<Schema extends DescMessage>(
  schema: Schema,
  value: MessageInitShape<Schema>,
): Buffer {
  checkType(schema, value);
  const writer = WireWriter.borrow();
  const offset = writer.skip(1);
  codecOf(schema).encodeInto(writer, value);
  writer.closeLength(offset);
  const frame = writer.take();
  writer.release();
  return frame;
}

function checkType(schema: DescMessage, value: unknown): void {
  checkFields(schema, value);
  const typeName = (value as Partial<Message>).$typeName ?? schema.typeName;
  if (typeName !== schema.typeName) throw notMessage(schema, typeName);
}

function notMessage({ typeName }: DescMessage, kind: string): MartletError {
  const message = `Expected a ${typeName} or an object with its fields, not ${kind}`;
  return invalidArgument(message);
}
