import {
  create,
  type DescMessage,
  fromBinary,
  type Message,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from "@bufbuild/protobuf";
import { MartletError, toError } from "../buffers/martlet-error.js";
import { HttpError } from "../http/http-error.js";

/** Decodes a whole body, or the message at `position` in a stream. Throws a 400 that says why it cannot. */
export function decodeMessage<Schema extends DescMessage>(
  schema: Schema,
  bytes: Uint8Array,
  position?: number,
): MessageShape<Schema> {
  try {
    return fromBinary(schema, bytes);
  } catch (cause) {
    const what = position === undefined ? "The request body" : `Message ${position}`;
    const message = `${what} is not a valid ${schema.typeName}: ${toError(cause).message}`;
    throw new HttpError(400, message, { code: "ERR_INVALID_MESSAGE", cause });
  }
}

/** A message from itself or from its fields. `create` alone turns any other value into an empty message. */
export function toMessage<Schema extends DescMessage>(
  schema: Schema,
  value: MessageInitShape<Schema>,
): MessageShape<Schema> {
  const isObject = typeof value === "object" && value !== null;
  const kind = isObject ? ((value as Partial<Message>).$typeName ?? schema.typeName) : typeof value;
  if (kind === schema.typeName) return create(schema, value);
  throw new MartletError(
    "ERR_INVALID_ARGUMENT",
    `Expected a ${schema.typeName} or an object with its fields, not ${value === null ? "null" : kind}`,
  );
}

export function encodeMessage<Schema extends DescMessage>(
  schema: Schema,
  value: MessageInitShape<Schema>,
): Uint8Array {
  return toBinary(schema, toMessage(schema, value));
}
