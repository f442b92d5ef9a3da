import { type OptionRules, option } from "../options/rules.js";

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

export type CompressionSettings = Required<CompressionOptions>;

export const compressionRules: OptionRules<CompressionSettings> = {
  minBytes: option.integer(1024, 0),
  level: option.integer(6, 1, 9),
  serverNoContextTakeover: option.boolean(true),
  clientNoContextTakeover: option.boolean(true),
  serverMaxWindowBits: option.integer(15, 8, 15),
  clientMaxWindowBits: option.integer(15, 8, 15),
};
