import type { HeaderValue } from "../http/response/fields.js";
import { invalidOption, type OptionRule, option } from "../options/rules.js";

/** These are written by the handshake itself, or would frame a body. */
const HANDSHAKE_FIELD = /^(?:upgrade|connection|content-length|transfer-encoding|sec-websocket-.*)$/i;

/** A `Headers` or a `Map` would pass for an empty object. */
const plainObjectRule = option.custom<Record<string, HeaderValue>>(
  {},
  "a plain object",
  (headers) => typeof headers === "object" && !(Symbol.iterator in headers),
);

/**
 * The rule for an option with the headers that a program adds to an upgrade's request or response. It refuses
 * those that belong to the handshake. Default: none.
 */
export const upgradeHeadersRule: OptionRule<Record<string, HeaderValue>> = (value, name) => {
  const headers = plainObjectRule(value, name);
  const taken = Object.keys(headers).find((field) => HANDSHAKE_FIELD.test(field));
  if (taken === undefined) return headers;
  const hint = /-protocol$/i.test(taken) ? "; a subprotocol has an option of its own" : "";
  throw invalidOption(name, `cannot set "${taken}", which is part of the handshake${hint}`);
};
