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

/** How much `type` is wanted: the most specific range that covers it decides (RFC 9110 §12.5.1). */
export function qualityOf(type: string, ranges: readonly MediaType[]): number {
  const offered = MediaType.of(type);
  if (ranges.length === 0) return 1;
  let best: MediaType | undefined;
  for (const range of ranges) {
    if (offered.matches(range.essence) && (best === undefined || specificity(range) > specificity(best)))
      best = range;
  }
  return best?.quality ?? 0;
}
