// The parameters of permessage-deflate in `Sec-WebSocket-Extensions` (RFC 7692 §7.1).

import { readOptions } from "../options/rules.js";
import { Deflate } from "./deflate.js";
import { type CompressionOptions, type CompressionSettings, compressionRules } from "./deflate-options.js";
import type { ReceivedParameters, WebSocketExtension } from "./extension.js";

const MAX_WINDOW_BITS = 15;
const FLAG = /^(?:server|client)_no_context_takeover$|^client_max_window_bits$/;
const WINDOW = /^(?:server|client)_max_window_bits$/;
const WINDOW_BITS = /^(?:[89]|1[0-5])$/;

/** An offer or an answer. `true` is a parameter without a value. */
type DeflateParameters = {
  server_no_context_takeover?: boolean;
  client_no_context_takeover?: boolean;
  server_max_window_bits?: number;
  client_max_window_bits?: number | true;
};

/** `permessage-deflate` (RFC 7692) on RSV1, for giving it another place among `extensions` than the last. */
export function perMessageDeflate(options: CompressionOptions = {}): WebSocketExtension {
  const settings = readOptions("", options, compressionRules);
  return {
    name: "permessage-deflate",
    reservedBit: 1,
    accept: (offer) => accept(parse(offer), settings),
    offer: () => offerFor(settings),
    confirm: (answer) => confirm(parse(answer), settings),
  };
}

function accept(offer: DeflateParameters | undefined, settings: CompressionSettings) {
  if (offer === undefined || !fits(offer, settings)) return undefined;
  const { server_max_window_bits: serverBits, client_max_window_bits: clientBits } = offer;
  const answer: DeflateParameters = {
    server_no_context_takeover: offer.server_no_context_takeover || settings.serverNoContextTakeover,
    client_no_context_takeover: offer.client_no_context_takeover || settings.clientNoContextTakeover,
    server_max_window_bits: narrowed(serverBits, settings.serverMaxWindowBits),
    client_max_window_bits: narrowed(
      clientBits === true ? undefined : clientBits,
      settings.clientMaxWindowBits,
    ),
  };
  const { server, client } = directions(answer);
  return { answer, codec: new Deflate(settings, server, client) };
}

function offerFor(settings: CompressionSettings): DeflateParameters {
  return {
    server_no_context_takeover: settings.serverNoContextTakeover,
    client_no_context_takeover: settings.clientNoContextTakeover,
    server_max_window_bits: narrowed(undefined, settings.serverMaxWindowBits),
    client_max_window_bits: narrowed(undefined, settings.clientMaxWindowBits) ?? true,
  };
}

/** What the server's answer settles, or `undefined` if it is no valid answer to the offer. */
function confirm(answer: DeflateParameters | undefined, settings: CompressionSettings): Deflate | undefined {
  if (answer === undefined || answer.client_max_window_bits === true) return undefined;
  const { server, client } = directions({
    ...answer,
    client_no_context_takeover: answer.client_no_context_takeover || settings.clientNoContextTakeover,
    client_max_window_bits: narrowed(answer.client_max_window_bits, settings.clientMaxWindowBits),
  });
  const ignoresOffer =
    (settings.serverNoContextTakeover && server.contextTakeover) ||
    server.windowBits > settings.serverMaxWindowBits;
  return ignoresOffer ? undefined : new Deflate(settings, client, server);
}

/** A client's window can only be limited if it says so (§7.1.2.2). */
function fits(offer: DeflateParameters, settings: CompressionSettings): boolean {
  return offer.client_max_window_bits !== undefined || settings.clientMaxWindowBits === MAX_WINDOW_BITS;
}

/** The smaller window, or `undefined` if neither side asks for a limit. */
function narrowed(theirs: number | undefined, ours: number): number | undefined {
  return theirs === undefined && ours === MAX_WINDOW_BITS ? undefined : Math.min(theirs ?? ours, ours);
}

function directions(agreed: DeflateParameters) {
  const direction = (bits: number | true | undefined, noTakeover: boolean | undefined) => ({
    windowBits: typeof bits === "number" ? bits : MAX_WINDOW_BITS,
    contextTakeover: !noTakeover,
  });
  return {
    server: direction(agreed.server_max_window_bits, agreed.server_no_context_takeover),
    client: direction(agreed.client_max_window_bits, agreed.client_no_context_takeover),
  };
}

/** `undefined` if a parameter is unknown or out of range. */
function parse(received: ReceivedParameters): DeflateParameters | undefined {
  const parameters: Record<string, number | true> = {};
  for (const [key, value = true] of Object.entries(received)) {
    if (value === true ? !FLAG.test(key) : !(WINDOW.test(key) && WINDOW_BITS.test(value))) return undefined;
    parameters[key] = value === true ? true : Number(value);
  }
  return parameters;
}
