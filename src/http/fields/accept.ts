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

const NOT_COVERED = -1;

/**
 * How closely `range` describes `offered`. One that asks for another value of a parameter, such as `version=2`,
 * does not cover it. Clients add `charset` to any type and spell it in many ways, so a range that differs only
 * there, or in parameters that the offer lacks, still covers it, but yields to one that does not differ.
 */
function closeness(range: MediaType, offered: MediaType): number {
  if (!offered.matches(range.essence)) return NOT_COVERED;
  const names = range.parameterNames.filter((name) => name !== "q");
  const differing = names.filter(
    (name) => range.parameter(name)?.toLowerCase() !== offered.parameter(name)?.toLowerCase(),
  );
  if (differing.some((name) => name !== "charset" && offered.parameter(name) !== undefined))
    return NOT_COVERED;
  return specificity(range) + (differing.length === 0 ? 1 - 1 / (names.length + 2) : 0);
}

/** How much `type` is wanted: the most specific range that covers it decides (RFC 9110 §12.5.1). */
export function qualityOf(type: string, ranges: readonly MediaType[]): number {
  const offered = MediaType.of(type);
  if (ranges.length === 0) return 1;
  let closest = NOT_COVERED;
  let quality = 0;
  for (const range of ranges) {
    const score = closeness(range, offered);
    if (score <= closest) continue;
    closest = score;
    quality = range.quality;
  }
  return quality;
}
