/** Seven bits a byte, so five bytes hold 32 bits. */
export const MAX_VARINT_BYTES = 5;

/** How many bytes the base-128 form of an unsigned 32-bit integer takes. */
export function varintLength(value: number): number {
  return Math.ceil((32 - Math.clz32(value | 1)) / 7);
}

/** Writes an unsigned 32-bit integer in base 128, low bits first, and returns the offset behind it. */
export function putVarint(target: Uint8Array, offset: number, value: number): number {
  let at = offset;
  let rest = value;
  for (; rest > 0x7f; rest >>>= 7) target[at++] = (rest & 0x7f) | 0x80;
  target[at] = rest;
  return at + 1;
}
