import { MediaType } from "./media-type.js";

function specificity(range: MediaType): number {
  if (range.type === "*") return 0;
  return range.subtype === "*" ? 1 : 2;
}

/** The elements of `Accept` as media ranges, the most wanted first. Malformed ones are left out. */
export function parseAccept(elements: readonly string[]): MediaType[] {
  return elements
    .flatMap((element) => MediaType.parse(element) ?? [])
    .sort((a, b) => b.quality - a.quality || specificity(b) - specificity(a));
}

/**
 * How closely `range` describes `offered`. One with parameters that the offer lacks still covers it, since
 * clients add `charset` to types that have none, but it yields to one without.
 */
function closeness(range: MediaType, offered: MediaType): number {
  const names = range.parameterNames.filter((name) => name !== "q");
  const agrees = names.every(
    (name) => range.parameter(name)?.toLowerCase() === offered.parameter(name)?.toLowerCase(),
  );
  return specificity(range) + (agrees ? 1 - 1 / (names.length + 2) : 0);
}

/** How much `type` is wanted: the most specific range that covers it decides (RFC 9110 §12.5.1). */
export function qualityOf(type: string, ranges: readonly MediaType[]): number {
  const offered = MediaType.of(type);
  if (ranges.length === 0) return 1;
  let best: MediaType | undefined;
  for (const range of ranges) {
    if (
      offered.matches(range.essence) &&
      (best === undefined || closeness(range, offered) > closeness(best, offered))
    )
      best = range;
  }
  return best?.quality ?? 0;
}
