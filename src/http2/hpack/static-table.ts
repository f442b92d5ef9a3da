import { Field } from "./field.js";

/** Each name once, followed by its values if it has any. */
const ROWS: readonly (readonly string[])[] = [
  [":authority"],
  [":method", "GET", "POST"],
  [":path", "/", "/index.html"],
  [":scheme", "http", "https"],
  [":status", "200", "204", "206", "304", "400", "404", "500"],
  ["accept-charset"],
  ["accept-encoding", "gzip, deflate"],
  ["accept-language"],
  ["accept-ranges"],
  ["accept"],
  ["access-control-allow-origin"],
  ["age"],
  ["allow"],
  ["authorization"],
  ["cache-control"],
  ["content-disposition"],
  ["content-encoding"],
  ["content-language"],
  ["content-length"],
  ["content-location"],
  ["content-range"],
  ["content-type"],
  ["cookie"],
  ["date"],
  ["etag"],
  ["expect"],
  ["expires"],
  ["from"],
  ["host"],
  ["if-match"],
  ["if-modified-since"],
  ["if-none-match"],
  ["if-range"],
  ["if-unmodified-since"],
  ["last-modified"],
  ["link"],
  ["location"],
  ["max-forwards"],
  ["proxy-authenticate"],
  ["proxy-authorization"],
  ["range"],
  ["referer"],
  ["refresh"],
  ["retry-after"],
  ["server"],
  ["set-cookie"],
  ["strict-transport-security"],
  ["transfer-encoding"],
  ["user-agent"],
  ["vary"],
  ["via"],
  ["www-authenticate"],
];

/** RFC 7541 Appendix A. Index 1 is the first element. */
export const STATIC_TABLE: readonly Field[] = ROWS.flatMap(([name, ...values]) =>
  (values.length > 0 ? values : [""]).map((value) => new Field(name, value)),
);

/** The index of the newest entry of the dynamic table (RFC 7541 §2.3.3). */
export const FIRST_DYNAMIC_INDEX: number = STATIC_TABLE.length + 1;

const NAME_INDEXES = new Map(
  ROWS.map(([name]) => [name, STATIC_TABLE.findIndex((field) => field.name === name) + 1]),
);

/** The first index with this name, or 0. */
export function staticNameIndex(name: string): number {
  return NAME_INDEXES.get(name) ?? 0;
}

/** The index with this value among those that share the name at `nameIndex`, or 0. */
export function staticFieldIndex(nameIndex: number, value: string): number {
  const { name } = STATIC_TABLE[nameIndex - 1];
  for (let i = nameIndex - 1; i < STATIC_TABLE.length && STATIC_TABLE[i].name === name; i++) {
    if (STATIC_TABLE[i].value === value) return i + 1;
  }
  return 0;
}
