/** gRPC's status codes by name. */
export const Code = Object.freeze({
  OK: 0,
  CANCELLED: 1,
  UNKNOWN: 2,
  INVALID_ARGUMENT: 3,
  DEADLINE_EXCEEDED: 4,
  NOT_FOUND: 5,
  ALREADY_EXISTS: 6,
  PERMISSION_DENIED: 7,
  RESOURCE_EXHAUSTED: 8,
  FAILED_PRECONDITION: 9,
  ABORTED: 10,
  OUT_OF_RANGE: 11,
  UNIMPLEMENTED: 12,
  INTERNAL: 13,
  UNAVAILABLE: 14,
  DATA_LOSS: 15,
  UNAUTHENTICATED: 16,
});

/** A status code, from 0 to 16. */
export type Code = (typeof Code)[keyof typeof Code];

const NAMES = Object.keys(Code) as (keyof typeof Code)[];

/** The name of a status code, such as `"NOT_FOUND"` for 5. */
export function codeName(code: Code): keyof typeof Code {
  return NAMES[code];
}

export function isCode(value: unknown): value is Code {
  return typeof value === "number" && NAMES[value] !== undefined;
}
