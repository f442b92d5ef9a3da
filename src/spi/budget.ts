import { MIN_CHARGE_BYTES, PARSED_WEIGHT } from "../transport/ledger/account.js";
import { OVER_BUDGET, watermarkOf } from "../transport/ledger/ledger.js";

/** The terms of `context.ledger`, for a protocol that keeps queues of its own. */
export const Budget = Object.freeze({
  /** A queue or a message below this size is not charged, and needs no account. */
  MIN_CHARGE_BYTES,
  /** The `weight` of bytes that are parsed into objects. */
  PARSED_WEIGHT,
  /** The `code` of the error with which the ledger refuses. */
  OVER_BUDGET,
  /** How much a queue may hold now before it should push back. */
  watermarkOf,
});
