import type Pg from "pg";
import { narrow } from "../sql/integers.js";

// The numbers of types in `pg_type`, which never change.
const INT8 = 20;
const JSON_TYPES = [114, 3802];
const TEXT_ARRAY = 1009;
const INT8_ARRAY = 1016;
const DATE = 1082;
const DATE_ARRAY = 1182;
const TIMESTAMPTZ = 1184;
const NUMERIC_ARRAY = 1231;
const NUMERIC = 1700;

const DAY_MS = 86_400_000;

type Parser = (text: string) => unknown;

/** Corrects how pg reads some types, and has it read an array's items as it reads single values. */
export function setParsers(client: Pg.Client): void {
  const parserOf = (type: number): Parser => client.getTypeParser(type);
  const [localDate, instant, items] = [DATE, TIMESTAMPTZ, TEXT_ARRAY].map(parserOf);
  const parsers: [type: number, arrayType: number, parse: Parser][] = [
    // pg gives a bigint as a string, and so every count(*).
    [INT8, INT8_ARRAY, (text) => narrow(BigInt(text))],
    // pg gives local midnight, which JSON shows as the day before east of Greenwich. A program's own parser stays.
    [
      DATE,
      DATE_ARRAY,
      (text) => {
        const value = localDate(text);
        return value instanceof Date ? instant(text.replace(/( BC)?$/, " 00:00:00+00$1")) : value;
      },
    ],
    // pg rounds the items of this array to floats.
    [NUMERIC, NUMERIC_ARRAY, parserOf(NUMERIC)],
  ];
  for (const [type, arrayType, parse] of parsers) {
    client.setTypeParser(type, parse);
    client.setTypeParser(arrayType, (text) => mapItems(items(text), (item) => parse(item as string)));
  }
}

/** Whether the right way to write `value` depends on the type that the statement expects. */
export function isAmbiguous(value: unknown): boolean {
  return Array.isArray(value) || isLocallyTheDayBefore(value);
}

/** pg would write an array as PostgreSQL's own, and a date that was read as the day before west of Greenwich. */
export function toPostgres(value: unknown, type: number): unknown {
  if (JSON_TYPES.includes(type) && Array.isArray(value)) return JSON.stringify(value);
  if (type !== DATE && type !== DATE_ARRAY) return value;
  return mapItems(value, (item) => (isLocallyTheDayBefore(item) ? new Date(item.getTime() + DAY_MS) : item));
}

/** Midnight in UTC stands for a day. pg takes the local day of any `Date`. */
function isLocallyTheDayBefore(value: unknown): value is Date {
  return value instanceof Date && value.getTime() % DAY_MS === 0 && value.getTimezoneOffset() > 0;
}

function mapItems(value: unknown, map: (item: unknown) => unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => mapItems(item, map));
  return value === null ? null : map(value);
}
