// The server's end of an upgrade (RFC 9110 §7.8). A route's own upgrade starts at `res.upgrade`.

import type { Exchange } from "../http/exchange.js";
import type { Upgrader } from "../spi/protocol.js";

/** Whether an element of `Upgrade`, such as `chat/2`, asks for `token`, such as `chat` (RFC 9110 §7.8). */
export function namesProtocol(offer: string, token: string): boolean {
  const offered = offer.toLowerCase();
  const wanted = token.toLowerCase();
  return wanted === "*" || offered === wanted || offered.startsWith(`${wanted}/`);
}

/**
 * Lets the listener-wide upgraders take a request, in the order of the client's `Upgrade` list. A tunnel
 * goes to those with the token `CONNECT`. Returns false if the request is to be served normally,
 * and throws what an upgrader throws.
 */
export function upgradeIfOffered(exchange: Exchange, upgraders: readonly Upgrader[]): boolean {
  // A plain loop, since every request passes here and next to none of them asks.
  for (let i = 0; i < upgraders.length; i++) {
    if (exchange.offersUpgrade(upgraders[i].token)) return askInTurn(exchange, upgraders);
  }
  return false;
}

function askInTurn(exchange: Exchange, upgraders: readonly Upgrader[]): boolean {
  return candidates(exchange, upgraders).some((upgrader) => exchange.response.upgrade(upgrader));
}

function candidates(exchange: Exchange, upgraders: readonly Upgrader[]): readonly Upgrader[] {
  const { method, headers } = exchange.request;
  const forTunnel = method === "CONNECT";
  const eligible = upgraders.filter(({ token }) => namesProtocol(token, "CONNECT") === forTunnel);
  // HTTP/2 names its one protocol in a pseudo-header, which `res.upgrade` checks.
  if (forTunnel || !headers.has("upgrade")) return eligible;
  const offers = headers.values("upgrade");
  return [...new Set(offers.flatMap((offer) => eligible.filter(({ token }) => namesProtocol(offer, token))))];
}
