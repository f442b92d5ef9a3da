import { isToken } from "../http/fields/syntax.js";
import { type OptionRules, option } from "../options/rules.js";

const MIB = 1024 * 1024;

/** How `permessage-deflate` (RFC 7692) is negotiated and used. */
export interface CompressionOptions {
  /** Shorter messages are sent as they are. Default: 1,024. */
  minBytes?: number;
  /** zlib's level, from 1 (fastest) to 9 (smallest). Default: 6. */
  level?: number;
  /** The server compresses each message by itself, so that neither side keeps a window. Default: true. */
  serverNoContextTakeover?: boolean;
  /** The client compresses each message by itself. Default: true. */
  clientNoContextTakeover?: boolean;
  /** The server's window is at most 2 to this power, from 8 to 15. Default: 15. */
  serverMaxWindowBits?: number;
  /** The same for the client's. A client that cannot limit its window gets no compression. Default: 15. */
  clientMaxWindowBits?: number;
}

/** The options that the server and the client have in common. */
export interface SocketOptions {
  /** The subprotocols that this side speaks, the most wanted first. Default: none. */
  protocols?: readonly string[];
  /** Whether and how to use `permessage-deflate`. Default: false. */
  compression?: boolean | CompressionOptions;
  /** A longer message, on the wire or inflated, closes the socket with 1009. Default: 16 MiB. */
  maxMessageBytes?: number;
  /** Sending to a peer that is further behind than this closes the socket with 1008. Default: 16 MiB. */
  maxBufferedBytes?: number;
  /** A peer that is silent this long gets a ping, and is dropped after as long again. 0 is off. Default: 30 s. */
  heartbeatMs?: number;
  /** How long the peer has to answer a close frame. Default: 5 s. */
  closeTimeoutMs?: number;
  /** Calls `onMessage` with each piece of a message as it arrives. Default: false. */
  fragments?: boolean;
}

export type CompressionSettings = Required<CompressionOptions>;

/** `SocketOptions` with their defaults filled in. */
export interface SocketSettings extends Required<Omit<SocketOptions, "compression">> {
  compression: CompressionSettings | undefined;
}

const compressionRules: OptionRules<CompressionSettings> = {
  minBytes: option.integer(1024, 0),
  level: option.integer(6, 1, 9),
  serverNoContextTakeover: option.boolean(true),
  clientNoContextTakeover: option.boolean(true),
  serverMaxWindowBits: option.integer(15, 8, 15),
  clientMaxWindowBits: option.integer(15, 8, 15),
};

export const socketRules: OptionRules<SocketSettings> = {
  protocols: option.custom<readonly string[]>(
    [],
    'an array of different names without spaces or commas, such as ["chat.v2"]',
    (names) =>
      Array.isArray(names) &&
      names.every((name) => typeof name === "string" && isToken(name)) &&
      new Set(names).size === names.length,
  ),
  compression: option.switchable(false, compressionRules),
  maxMessageBytes: option.integer(16 * MIB, 0),
  maxBufferedBytes: option.integer(16 * MIB, 0),
  heartbeatMs: option.integer(30_000, 0),
  closeTimeoutMs: option.integer(5000, 1),
  fragments: option.boolean(false),
};
