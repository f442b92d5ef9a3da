import {
  type DescFile,
  type DescMessage,
  type Message,
  type MessageInitShape,
  type MessageShape,
  type Registry,
  toJsonString,
} from "@bufbuild/protobuf";
import { invalidArgument } from "../errors/martlet-error.js";
import type { Codec, StreamDecoder } from "../http/body/codec.js";
import { JSON_TYPE } from "../http/body/json.js";
import { ndjson } from "../http/body/ndjson.js";
import type { HeaderView } from "../http/fields/header-view.js";
import { option, readOptions } from "../options/rules.js";
import { decodeMessage, encodeDelimited, encodeMessage, toMessage } from "./message.js";
import { MessageTypes, type TypeSource } from "./message-types.js";
import { frameRules, VarintFrameDecoder, type VarintFrameOptions } from "./varint-frame.js";

/** Options of `protobuf`. */
export interface ProtobufOptions {
  /** Where JSON output finds what an `Any` holds. Default: the codec's registry, or its schema's file. */
  registry?: Registry;
}

/** Options of `delimited`. */
export interface DelimitedOptions extends ProtobufOptions, VarintFrameOptions {}

type Fields = MessageInitShape<DescMessage>;
type MessageCodec = Codec<Message, Fields>;

const BINARY_TYPES = [
  "application/x-protobuf",
  "application/protobuf",
  "application/x-protobuffer",
  "application/octet-stream",
];
const MESSAGE_OFFERS = [...BINARY_TYPES, JSON_TYPE];
const STREAM_OFFERS = [...MESSAGE_OFFERS, ...ndjson().mediaTypes];

const messageRules = {
  registry: option.custom<Registry, undefined>(
    undefined,
    "a registry from createRegistry()",
    (value) => value.kind === "registry",
  ),
};
const streamRules = { ...messageRules, ...frameRules };

// Handlers make their codecs in place, once for each request.
const messageCodecs = new WeakMap<TypeSource, MessageCodec>();
const streamCodecs = new WeakMap<TypeSource, MessageCodec>();

/**
 * The codec for one message, for `req.body.as` and `res.send`. A client that prefers JSON gets that.
 *
 * It reads `application/x-protobuf`, `application/protobuf`, `application/x-protobuffer`,
 * `application/octet-stream`, and a body without a type. With one schema, it writes a message or a plain
 * object with its fields. With a registry or a file, it writes only messages that know their type, as those
 * from `create` do.
 */
export function protobuf<Schema extends DescMessage>(
  schema: Schema,
  options?: ProtobufOptions,
): Codec<MessageShape<Schema>, MessageInitShape<Schema>>;
/** The codec for one message of the type that the `messageType` parameter of `Content-Type` names. */
export function protobuf(types: Registry | DescFile, options?: ProtobufOptions): Codec<Message>;
export function protobuf(source: TypeSource, options?: ProtobufOptions): MessageCodec {
  return options === undefined ? cached(messageCodecs, source, messageCodec) : messageCodec(source, options);
}

/**
 * The codec for a stream of messages that each follow their length, for `req.body.asStream` and
 * `res.stream`. A client that prefers JSON gets one JSON value on each line.
 *
 * All messages of one stream have the same type. `limits.maxBufferedBodyBytes` bounds each of them too.
 */
export function delimited<Schema extends DescMessage>(
  schema: Schema,
  options?: DelimitedOptions,
): Codec<MessageShape<Schema>, MessageInitShape<Schema>>;
/** The codec for a stream of the type that the `messageType` parameter of `Content-Type` names. */
export function delimited(types: Registry | DescFile, options?: DelimitedOptions): Codec<Message>;
export function delimited(source: TypeSource, options?: DelimitedOptions): MessageCodec {
  return options === undefined ? cached(streamCodecs, source, streamCodec) : streamCodec(source, options);
}

/** Takes the messages of one stream from a reader. */
export function messageDecoder<Schema extends DescMessage>(
  schema: Schema,
  frames: VarintFrameDecoder,
): StreamDecoder<MessageShape<Schema>> {
  return (reader, ended) => {
    const bytes = frames.read(reader);
    if (bytes !== undefined) return decodeMessage(schema, bytes, frames.count);
    if (ended) frames.finish(reader);
    return undefined;
  };
}

function cached(
  codecs: WeakMap<TypeSource, MessageCodec>,
  source: TypeSource,
  make: (source: TypeSource) => MessageCodec,
): MessageCodec {
  const known = codecs.get(source);
  if (known !== undefined) return known;
  const codec = make(source);
  codecs.set(source, codec);
  return codec;
}

function messageCodec(source: TypeSource, options?: ProtobufOptions): MessageCodec {
  const types = new MessageTypes(source);
  const { registry } = readOptions("protobuf", options, messageRules);
  const asJson: MessageCodec = {
    mediaTypes: [JSON_TYPE],
    encode: (value) => toJson(types, value, registry),
    openStream: refuseStream,
  };
  const codec: MessageCodec = {
    mediaTypes: BINARY_TYPES,
    decode: (bytes, type) => decodeMessage(types.declaredBy(type), bytes),
    encode: (value) => encodeMessage(types.of(value), value),
    contentType: (value) => contentTypeOf(types, value),
    negotiate: (headers) => (prefersJson(headers, MESSAGE_OFFERS) ? asJson : codec),
    openStream: refuseStream,
  };
  return codec;
}

function streamCodec(source: TypeSource, options?: DelimitedOptions): MessageCodec {
  const types = new MessageTypes(source);
  const { registry, maxMessageBytes } = readOptions("delimited", options, streamRules);
  const asJson: MessageCodec = {
    mediaTypes: ndjson().mediaTypes,
    encode: (value) => `${toJson(types, value, registry)}\n`,
  };
  const codec: MessageCodec = {
    mediaTypes: BINARY_TYPES,
    decodeStream: (type) =>
      messageDecoder(types.declaredBy(type), new VarintFrameDecoder({ maxMessageBytes })),
    encode: (value) => encodeDelimited(types.of(value), value),
    contentType: (first) => contentTypeOf(types, first),
    negotiate(headers) {
      if (prefersJson(headers, STREAM_OFFERS)) return asJson;
      // The head names the first message's type, so the others must have it too.
      let schema = types.only;
      const encode = (value: Fields): Uint8Array => {
        schema ??= types.of(value);
        return encodeDelimited(schema, value);
      };
      return { ...codec, encode };
    },
  };
  return codec;
}

function prefersJson(headers: HeaderView, offers: readonly string[]): boolean {
  const accept = headers.get("accept");
  // Spares the usual clients the ranking of media ranges.
  if (accept === undefined || accept === "*/*" || accept === BINARY_TYPES[0]) return false;
  const best = headers.bestAccepted(offers);
  return best !== undefined && !BINARY_TYPES.includes(best);
}

function contentTypeOf(types: MessageTypes, value: Fields | undefined): string {
  const schema = value === undefined ? types.only : types.of(value);
  return schema === undefined ? BINARY_TYPES[0] : `${BINARY_TYPES[0]}; messageType=${schema.typeName}`;
}

function toJson(types: MessageTypes, value: Fields, registry = types.registry): string {
  const schema = types.of(value);
  return toJsonString(schema, toMessage(schema, value), { registry });
}

/** Messages that follow each other without lengths would be read as one, merged. */
function refuseStream(): never {
  throw invalidArgument("protobuf() writes one message; use delimited() for a stream");
}
