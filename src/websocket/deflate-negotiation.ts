// The parameters of permessage-deflate in `Sec-WebSocket-Extensions` (RFC 7692 §7.1).

import { Syntax } from "../spi/syntax.js";
import { Deflate } from "./deflate.js";
import type { CompressionSettings } from "./options.js";

const NAME = "permessage-deflate";
const MAX_WINDOW_BITS = 15;
const FLAG = /^(?:server|client)_no_context_takeover$|^client_max_window_bits$/;
const WINDOW = /^((?:server|client)_max_window_bits)[ \t]*=[ \t]*("?)([89]|1[0-5])\2$/;

/** An offer or an answer. `true` is a parameter without a value. */
interface DeflateParameters {
  server_no_context_takeover?: boolean;
  client_no_context_takeover?: boolean;
  server_max_window_bits?: number;
  client_max_window_bits?: number | true;
}

/** For a server: takes the first of `offers` that is valid, if any. */
export function acceptDeflate(
  offers: readonly string[],
  settings: CompressionSettings,
): { answer: string; deflate: Deflate } | undefined {
  const offer = offers
    .map(parse)
    .find((parameters) => parameters !== undefined && fits(parameters, settings));
  if (offer === undefined) return undefined;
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
  return { answer: format(answer), deflate: new Deflate(settings, server, client) };
}

/** For a client: what it offers. */
export function offerDeflate(settings: CompressionSettings): string {
  return format({
    server_no_context_takeover: settings.serverNoContextTakeover,
    client_no_context_takeover: settings.clientNoContextTakeover,
    server_max_window_bits: narrowed(undefined, settings.serverMaxWindowBits),
    client_max_window_bits: narrowed(undefined, settings.clientMaxWindowBits) ?? true,
  });
}

/** For a client: what the server's answer settles, or `undefined` if it is no valid answer to the offer. */
export function confirmDeflate(text: string, settings: CompressionSettings): Deflate | undefined {
  const answer = parse(text);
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

/** `undefined` for another extension, and for a parameter that is unknown, repeated or out of range. */
function parse(element: string): DeflateParameters | undefined {
  const [name, ...fields] = Syntax.splitList(element.toLowerCase(), ";");
  if (name !== NAME) return undefined;
  const parameters: Record<string, number | true> = {};
  for (const field of fields) {
    const window = WINDOW.exec(field);
    const key = window?.[1] ?? FLAG.exec(field)?.[0];
    if (key === undefined || key in parameters) return undefined;
    parameters[key] = window === null ? true : Number(window[3]);
  }
  return parameters;
}

function format(parameters: DeflateParameters): string {
  const present = Object.entries(parameters).filter(([, value]) => value);
  return [NAME, ...present.map(([key, value]) => (value === true ? key : `${key}=${value}`))].join("; ");
}
