import { upgradeRequired } from "../http/response/upgrade.js";
import { headersRule, isHandshakeField } from "./handshake-headers.js";
import { namesProtocol } from "./negotiation.js";

/** The rules of an upgrade's handshake (RFC 9110 §7.8), for the protocols on both sides of the switch. */
export const Upgrades = Object.freeze({
  /** Whether an element of `Upgrade`, such as `chat/2`, asks for `token`, such as `chat`. */
  namesProtocol,
  /** The 426 that asks a client to upgrade to `token`. */
  required: upgradeRequired,
  /** Whether a header is written by the handshake itself, so that a program cannot add it. */
  isHandshakeField,
  /** Reads an option with the headers that a program adds to a handshake. */
  headersRule,
});
