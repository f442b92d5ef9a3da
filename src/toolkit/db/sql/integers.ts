/** A 64-bit integer as a number where that is exact, so that no digit is ever lost. */
export function narrow(value: bigint): number | bigint {
  const number = Number(value);
  return Number.isSafeInteger(number) ? number : value;
}
