import type { Entry } from "../tree/entry.js";
import { asNumber, mismatch } from "./scalars.js";

function unitTable(rows: Record<string, number>): Map<string, number> {
  return new Map(
    Object.entries(rows).flatMap(([names, size]) => names.split(" ").map((name) => [name, size])),
  );
}

const DURATIONS = unitTable({
  "ms milli millis millisecond milliseconds": 1,
  "s sec secs second seconds": 1000,
  "m min mins minute minutes": 60_000,
  "h hour hours": 3_600_000,
  "d day days": 86_400_000,
});

const SIZES = unitTable({
  "b byte bytes": 1,
  "kb kilobyte kilobytes": 1e3,
  "mb megabyte megabytes": 1e6,
  "gb gigabyte gigabytes": 1e9,
  "tb terabyte terabytes": 1e12,
  "ki kib kibibyte kibibytes": 2 ** 10,
  "mi mib mebibyte mebibytes": 2 ** 20,
  "gi gib gibibyte gibibytes": 2 ** 30,
  "ti tib tebibyte tebibytes": 2 ** 40,
});

const AMOUNT = /(\d+(?:\.\d+)?)\s*([a-z]+)\s*/gy;
/** ISO 8601, without months and years, whose length varies. */
const ISO_DURATION = /^p(\d+d)?(?:t((?:[\d.]+[hms])+))?$/;

/** The sum of amounts such as `1m 30s`, or NaN. */
function total(text: string, units: Map<string, number>): number {
  let [sum, length] = [0, 0];
  for (const [whole, amount, unit] of text.matchAll(AMOUNT)) {
    sum += Number(amount) * (units.get(unit) ?? Number.NaN);
    length += whole.length;
  }
  // To 15 digits, since 1.1 * 1000 is not 1100.
  return length > 0 && length === text.length ? Number(sum.toPrecision(15)) : Number.NaN;
}

/** In milliseconds. */
export function readDuration(entry: Entry): number {
  const expected = 'a duration such as "250ms", "30s" or "1h 30m"';
  const number = asNumber(entry);
  if (number !== undefined && number >= 0) {
    const keyHasUnit = /(?:[a-z\d]Ms|[-_]ms|[Mm]illis)$/.test(entry.key);
    if (keyHasUnit || number === 0 || number === Infinity) return number;
    throw mismatch(entry, expected, "without a unit it could be seconds or milliseconds");
  }
  const text = entry.node.text?.trim().toLowerCase() ?? "";
  const durationMs = total(ISO_DURATION.exec(text)?.slice(1).join("") ?? text, DURATIONS);
  if (Number.isNaN(durationMs)) throw mismatch(entry, expected);
  return durationMs;
}

/** In bytes. */
export function readSize(entry: Entry): number {
  const text = entry.node.text?.trim().toLowerCase() ?? "";
  const number = asNumber(entry);
  const bytes = number ?? Math.round(total(text, SIZES));
  if (bytes >= 0 && (Number.isSafeInteger(bytes) || bytes === Infinity)) return bytes;
  const advice = /\d\s*[kmgt]$/.test(text) ? "one letter could mean powers of 1000 or of 1024" : undefined;
  throw mismatch(entry, 'a size such as 512, "64 KiB" or "10 MB"', advice);
}
