import assert from "node:assert/strict";
import { DataReader } from "martlet";
import { Timer } from "#internal/transport/timer.js";
import { Wire } from "../support/http1-wire.js";

export const toBytes = (text) => Buffer.from(text, "latin1");
export const toText = (bytes) => Buffer.from(bytes).toString("latin1");

/** One for all connections, so that a timeout which is never stopped shows as growth. */
const timer = new Timer();

/** Sends the pieces and the end to a new connection, which must then close without logging an error. */
export async function converse(router, pieces, options) {
  const wire = await new Wire(router, { ...options, timer }).feed(...pieces);
  await wire.feedEnd();
  assert.deepEqual(wire.log.errors, []);
  assert.notEqual(wire.closedBy, undefined, "The connection outlives its peer");
  return wire;
}

/** Calls `onData(reader)` for each piece, lent as a transport lends it, and gives the reader. */
export function lend(pieces, onData) {
  const reader = new DataReader();
  for (const bytes of pieces.map(toBytes)) {
    reader.borrow(bytes, bytes.length);
    onData(reader);
    reader.compact();
    bytes.fill("?");
  }
  return reader;
}
