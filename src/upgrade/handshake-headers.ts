import type { HeaderValue } from "../http/response/fields.js";
import { type OptionRule, option } from "../options/rules.js";

/** Reads headers that a program adds to a handshake. A `Headers` or a `Map` would pass for an empty object. */
export const headersRule: OptionRule<Record<string, HeaderValue>> = option.custom<
  Record<string, HeaderValue>
>({}, "a plain object", (headers) => typeof headers === "object" && !(Symbol.iterator in headers));

/** Whether a header is written by the handshake itself, or would frame a body. A program cannot add it. */
export function isHandshakeField(name: string): boolean {
  return /^(?:upgrade|connection|content-length|transfer-encoding|sec-websocket-.*)$/i.test(name);
}
