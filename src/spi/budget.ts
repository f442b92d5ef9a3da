import { MIN_CHARGE_BYTES, PARSED_WEIGHT } from "../transport/ledger/account.js";
import { watermarkOf } from "../transport/ledger/ledger.js";

/** The thresholds of the server's memory budget, for a protocol that charges its own queues to `context.ledger`. */
export const Budget = Object.freeze({
  /** A queue or a message below this size is not charged, and needs no account. */
  MIN_CHARGE_BYTES,
  /** The `weight` for `hold` of bytes that will be parsed into objects, which take more room than the bytes. */
  PARSED_WEIGHT: PARSED_WEIGHT as number,
  /** How many bytes a queue should hold now before it pushes back. It is less while the ledger `isTight`. */
  watermarkOf,
});
