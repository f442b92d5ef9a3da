import type { ConnectionContext } from "./protocol.js";

const MIN_FIRST_BYTES_GRACE_MS = 200;

/** At shutdown, how long a connection that has not spoken yet gets for the bytes on their way. */
export function firstBytesGraceMs({ idleGraceMs }: Pick<ConnectionContext, "idleGraceMs">): number {
  return Math.max(idleGraceMs, MIN_FIRST_BYTES_GRACE_MS);
}
