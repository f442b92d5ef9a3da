import { isToken } from "../http/fields/syntax.js";
import { invalidOption, type OptionRules, option } from "../options/rules.js";
import { perMessageDeflate } from "./deflate-negotiation.js";
import { type CompressionOptions, type CompressionSettings, compressionRules } from "./deflate-options.js";
import type { WebSocketExtension } from "./extension.js";

const MIB = 1024 * 1024;

/** The options that the server and the client have in common. */
export interface SocketOptions {
  /** The subprotocols that this side speaks, the most wanted first. Default: none. */
  protocols?: readonly string[];
  /** The extensions that this side has, in the order in which a server applies them. Default: none. */
  extensions?: readonly WebSocketExtension[];
  /** Whether and how to use `permessage-deflate`, behind the other extensions. Default: false. */
  compression?: boolean | CompressionOptions;
  /** A longer message, on the wire or decoded, closes the socket with 1009. Default: 16 MiB. */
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

/** `SocketOptions` with their defaults filled in. */
export interface SocketSettings extends Required<Omit<SocketOptions, "compression">> {
  compression: CompressionSettings | undefined;
}

export const socketRules: OptionRules<SocketSettings> = {
  protocols: option.custom<readonly string[]>(
    [],
    'an array of different names without spaces or commas, such as ["chat.v2"]',
    (names) =>
      Array.isArray(names) &&
      names.every((name) => typeof name === "string" && isToken(name)) &&
      new Set(names).size === names.length,
  ),
  extensions: option.custom<readonly WebSocketExtension[]>(
    [],
    "an array of extensions, each with a token as its name and with 1, 2, 3 or nothing as its reservedBit",
    (extensions) => Array.isArray(extensions) && extensions.every(isExtension),
  ),
  compression: option.switchable(false, compressionRules),
  maxMessageBytes: option.integer(16 * MIB, 0),
  maxBufferedBytes: option.integer(16 * MIB, 0),
  heartbeatMs: option.integer(30_000, 0),
  closeTimeoutMs: option.integer(5000, 1),
  fragments: option.boolean(false),
};

/** All extensions of one side, with that of `compression`. `method` is the one that this side calls. */
export function extensionsOf(settings: SocketSettings, method: "accept" | "confirm"): WebSocketExtension[] {
  const { extensions, compression } = settings;
  const all = compression === undefined ? [...extensions] : [...extensions, perMessageDeflate(compression)];
  const names = new Set<string>();
  for (const extension of all) {
    const name = extension.name.toLowerCase();
    if (names.has(name)) {
      const advice = name === "permessage-deflate" && compression ? '; leave out "compression"' : "";
      throw invalidOption("extensions", `has "${name}" twice${advice}`);
    }
    if (typeof extension[method] !== "function") {
      throw invalidOption("extensions", `has "${name}", which needs the method ${method}() on this side`);
    }
    names.add(name);
  }
  return all;
}

function isExtension(extension: WebSocketExtension | undefined): boolean {
  return (
    typeof extension === "object" &&
    typeof extension?.name === "string" &&
    isToken(extension.name) &&
    [undefined, 1, 2, 3].includes(extension.reservedBit)
  );
}
