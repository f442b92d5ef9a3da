// Whoever has a ticket key can read the TLS 1.2 sessions that were sealed with it, so the keys are replaced
// (RFC 9325 §3.4). Node takes one key at a time, so each client then makes one full handshake.

import { Buffer } from "node:buffer";

/** How long one secret serves. */
export const TICKET_ROTATION_MS = 6 * 60 * 60 * 1000;

let secret: Uint8Array | undefined;
/** On the monotonic clock. A secret from the primary serves until the primary sends the next. */
let expiresAt = 0;

/** The secret from which this process derives its ticket keys. It is another object after each rotation. */
export function ticketSecret(): Uint8Array {
  if (secret === undefined || performance.now() >= expiresAt) {
    secret = newTicketSecret();
    expiresAt = performance.now() + TICKET_ROTATION_MS;
  }
  return secret;
}

export function newTicketSecret(): Buffer {
  return crypto.getRandomValues(Buffer.alloc(32));
}

/** For a worker: uses the secret that all workers of its primary share. */
export function shareTicketSecret(shared: Uint8Array): void {
  secret = shared;
  expiresAt = Infinity;
}
