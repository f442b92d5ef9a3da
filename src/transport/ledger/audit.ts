import type { Account } from "./account.js";

/** What a look at the queued output has found. */
export interface Audit {
  /** For each account of output, the bytes that it holds in name only. */
  readonly discounts: Map<Account, number>;
  /** How many pieces were looked at, which is what the audit cost. */
  readonly pieces: number;
}

/**
 * Finds the output that several accounts hold together, as after a publish, and splits each such buffer among
 * them. With `sparesLargest`, the largest buffer counts for nothing. Accounts only add up lengths, which
 * keeps writing cheap, so this runs when their sum gives reason to.
 */
export function auditOutput(accounts: Iterable<Account>, sparesLargest: boolean): Audit {
  const held = new Map<Account, Uint8Array[]>();
  const referenced = new Map<ArrayBufferLike, number>();
  let pieces = 0;
  for (const account of accounts) {
    if (!account.isOutput) continue;
    const output = [...(account.holder.output?.() ?? [])];
    held.set(account, output);
    pieces += output.length;
    for (const { buffer, length } of output) referenced.set(buffer, (referenced.get(buffer) ?? 0) + length);
  }
  const spared = sparesLargest ? largestOf(referenced) : undefined;
  const discounts = new Map<Account, number>();
  for (const [account, output] of held) {
    let discount = 0;
    for (const { buffer, length } of output) {
      const share = buffer === spared ? 0 : buffer.byteLength / (referenced.get(buffer) as number);
      if (share < 1) discount += length * (1 - share);
    }
    discounts.set(account, Math.min(Math.floor(discount), account.queued));
  }
  return { discounts, pieces };
}

function largestOf(referenced: ReadonlyMap<ArrayBufferLike, number>): ArrayBufferLike | undefined {
  let largest: ArrayBufferLike | undefined;
  let most = 0;
  for (const [buffer, bytes] of referenced) {
    const size = Math.min(bytes, buffer.byteLength);
    if (size > most) [largest, most] = [buffer, size];
  }
  return largest;
}
