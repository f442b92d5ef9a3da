import type { Duplex } from "node:stream";
import { byteLengthOf } from "../../buffers/bytes.js";
import { invalidArgument } from "../../errors/martlet-error.js";
import type { ResponseHead } from "./head.js";

/**
 * Decides about a response's body just before the head leaves, and may still change that head. `whole` is
 * the body if it is sent in one piece. Returns a stream to pass the body through, a replacement for
 * `whole`, or nothing to leave the body as it is.
 */
export type ResponseBodyFilter = (
  whole: Uint8Array | string | undefined,
) => Duplex | Uint8Array | string | undefined;

/** What the filters of a response have decided. */
export interface FilterOutcome {
  /** The whole body as it enters the first of `streams`. */
  readonly body: Uint8Array | string | undefined;
  readonly streams: readonly Duplex[];
}

/** Asks each filter in turn, and keeps `Content-Length` true for the next. */
export function runFilters(
  filters: readonly ResponseBodyFilter[],
  head: ResponseHead,
  whole: Uint8Array | string | undefined,
): FilterOutcome {
  const streams: Duplex[] = [];
  let body = whole;
  for (const filter of filters) {
    const offered = streams.length === 0 ? body : undefined;
    const result = filter(offered);
    if (result === undefined) continue;
    if (offered !== undefined && (typeof result === "string" || result instanceof Uint8Array)) {
      body = result;
      head.contentLength = byteLengthOf(result);
    } else if (typeof (result as Duplex | null)?.pipe === "function") {
      streams.push(result as Duplex);
      head.contentLength = -1;
    } else {
      const message =
        "A body filter must return a Transform stream or undefined; it may return bytes only if it was given the whole body";
      throw invalidArgument(message);
    }
  }
  return { body, streams };
}
