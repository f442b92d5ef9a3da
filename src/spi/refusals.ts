import { clientGone } from "../http/exchange.js";
import { badRequest, overLimit, timedOut } from "../http/http-error.js";
import {
  bodyDiscarded,
  bodyStalled,
  bodyTooLarge,
  refusalHead,
  tooManyFields,
  unmetExpectation,
} from "../http/request/refusals.js";
import { upgradeRequired } from "../http/response/upgrade.js";

/** The errors with which a protocol refuses or gives up a request, in the same words for every HTTP version. */
export const Refusals = Object.freeze({
  /** A 400, for a request that breaks the rules of HTTP. */
  badRequest,
  /** An error with `status` and the code `ERR_LIMIT`, which reads as "`what` exceeds the limit of `max` (limits.`option`)". */
  overLimit,
  /** A 408 that reads as "`what` within the timeout (timeouts.`option`)". */
  timedOut,
  /** The 431 for `limits.maxHeaderCount`. */
  tooManyFields,
  /** The 413 for `limits.maxBodyBytes`. */
  bodyTooLarge,
  /** The 408 for `timeouts.stallMs`. */
  bodyStalled,
  /** The 417 for an `Expect` that asks for anything but 100 Continue, if it does. */
  unmetExpectation,
  /** The 426 that asks a client to upgrade to `token`. */
  upgradeRequired,
  /** For `failBody`, when the response has ended and the rest of the body is given up. */
  bodyDiscarded,
  /** For `cancel`, when the client has gone away. */
  clientGone,
  /** The head of the response whose content is the message of `error`. */
  headOf: refusalHead,
});
