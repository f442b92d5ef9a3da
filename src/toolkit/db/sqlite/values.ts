import type { Row } from "../driver.js";
import { invalidParameter } from "../errors.js";
import { narrow } from "../sql/integers.js";

export function toSqlite(value: unknown, index: number): unknown {
  // better-sqlite3 binds every number as a float, which a TEXT column would keep as "7.0".
  if (typeof value === "boolean" || Number.isSafeInteger(value)) return BigInt(value as number);
  if (Number.isNaN(value))
    throw invalidParameter(`Parameter ${index + 1} is NaN, which SQLite would take for NULL`);
  if (value instanceof Date) return value.toISOString();
  if (typeof value !== "object" || value === null || value instanceof Uint8Array) return value;
  // It would spread an array over the placeholders, and take an object for named parameters.
  throw invalidParameter(
    `SQLite cannot store parameter ${index + 1}, an array or object. Pass it as JSON text`,
  );
}

export function fromSqlite(found: unknown): Row {
  const row = found as Row;
  for (const column in row) {
    const value = row[column];
    if (typeof value === "bigint") row[column] = narrow(value);
  }
  return row;
}
