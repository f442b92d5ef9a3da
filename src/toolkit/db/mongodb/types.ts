import type { BSON } from "mongodb";
import { invalidParameter } from "../errors.js";

/** Extended JSON's wrappers. `EJSON.deserialize` is not used, since it reads a wrong number as 0. */
const TYPES: Readonly<Record<string, (value: unknown, bson: typeof BSON) => unknown>> = {
  $oid: (value, bson) => bson.ObjectId.createFromHexString(String(value)),
  $uuid: (value, bson) => new bson.UUID(String(value)),
  $numberInt: (value, bson) => bson.Int32.fromString(String(value)),
  $numberLong: (value, bson) => bson.Long.fromStringStrict(String(value)),
  $numberDouble: (value, bson) => bson.Double.fromString(String(value)),
  $numberDecimal: (value, bson) => bson.Decimal128.fromString(String(value)),
  $date(value) {
    const date = new Date(typeof value === "string" ? value : Number(value ?? Number.NaN));
    if (Number.isNaN(date.getTime())) throw new RangeError("Invalid date");
    return date;
  },
};

export const isType = (key: string): boolean => Object.hasOwn(TYPES, key);

export function toType(type: string, value: unknown, bson: typeof BSON): unknown {
  try {
    return TYPES[type](value, bson);
  } catch {
    // The cause would show the value.
    throw invalidParameter(`The value of "${type}" is not of that type`);
  }
}
