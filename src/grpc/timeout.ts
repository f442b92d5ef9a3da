const TIMEOUT = /^\d{1,8}[HMSmun]$/;
const MAX_VALUE = 99_999_999;
const UNIT_MS: Readonly<Record<string, number>> = {
  n: 1e-6,
  u: 1e-3,
  m: 1,
  S: 1000,
  M: 60_000,
  H: 3_600_000,
};

/** A `grpc-timeout` value in milliseconds, or `undefined` if it is malformed. */
export function parseTimeout(value: string): number | undefined {
  return TIMEOUT.test(value) ? Number.parseInt(value, 10) * UNIT_MS[value[value.length - 1]] : undefined;
}

/** A `grpc-timeout` value, rounded up to the finest unit from milliseconds on that fits in eight digits. */
export function formatTimeout(timeoutMs: number): string {
  for (const unit of "mSMH") {
    const value = Math.max(Math.ceil(timeoutMs / UNIT_MS[unit]), 1);
    if (value <= MAX_VALUE) return `${value}${unit}`;
  }
  return `${MAX_VALUE}H`;
}
