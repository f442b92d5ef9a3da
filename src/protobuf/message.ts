import {
  create,
  type DescMessage,
  fromBinary,
  type Message,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from "@bufbuild/protobuf";
import { invalidArgument, type MartletError, toError } from "../errors/martlet-error.js";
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
  checkFields(schema, value);
  const typeName = (value as Partial<Message>).$typeName ?? schema.typeName;
  if (typeName !== schema.typeName) throw notMessage(schema, typeName);
  return create(schema, value);
}

export function encodeMessage<Schema extends DescMessage>(
  schema: Schema,
  value: MessageInitShape<Schema>,
): Uint8Array {
  return toBinary(schema, toMessage(schema, value));
}

function notMessage({ typeName }: DescMessage, kind: string): MartletError {
  const message = `Expected a ${typeName} or an object with its fields, not ${kind}`;
  return invalidArgument(message);
}
