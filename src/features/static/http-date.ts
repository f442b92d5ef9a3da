const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const MONTH = `(?<month>${MONTHS.join("|")})`;
const WEEKDAY = "(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)";
const LONG_WEEKDAY = "(?:Mon|Tues|Wednes|Thurs|Fri|Satur|Sun)day";
const TIME = "(?<hour>[01]\\d|2[0-3]):(?<minute>[0-5]\\d):(?<second>[0-5]\\d|60)";

/** IMF-fixdate, the form of RFC 850, and that of C's `asctime`. */
const FORMS = [
  new RegExp(`^${WEEKDAY}, (?<day>\\d\\d) ${MONTH} (?<year>\\d{4}) ${TIME} GMT$`),
  new RegExp(`^${LONG_WEEKDAY}, (?<day>\\d\\d)-${MONTH}-(?<year>\\d\\d) ${TIME} GMT$`),
  new RegExp(`^${WEEKDAY} ${MONTH} (?<day>[ \\d]\\d) ${TIME} (?<year>\\d{4})$`),
];

/**
 * An HTTP date (RFC 9110 §5.6.7) in milliseconds since 1970, or `NaN`. `Date.parse` would take nearly
 * anything, read the `asctime` form as local time, and put two-digit years in another century.
 */
export function parseHttpDate(text: string): number {
  const parts = partsOf(text);
  if (parts === undefined) return Number.NaN;
  const year = parts.year.length === 2 ? fullYear(Number(parts.year)) : Number(parts.year);
  const day = Number(parts.day);
  const date = new Date(0);
  date.setUTCFullYear(year, MONTHS.indexOf(parts.month), day);
  // A day that the month lacks has run over into the next one.
  if (date.getUTCDate() !== day) return Number.NaN;
  return date.setUTCHours(Number(parts.hour), Number(parts.minute), Number(parts.second));
}

function partsOf(text: string): Record<string, string> | undefined {
  for (const form of FORMS) {
    const match = form.exec(text);
    if (match !== null) return match.groups;
  }
  return undefined;
}

/** The latest year that ends in `lastDigits` and is at most 50 years ahead. */
function fullYear(lastDigits: number): number {
  const latest = new Date().getUTCFullYear() + 50;
  return latest - ((latest - lastDigits) % 100);
}
