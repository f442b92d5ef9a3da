import { MartletError } from "../../errors/martlet-error.js";
import type { Address, AddressSource, AddressWatch, Target } from "./address.js";

/** Finds the servers of a client. */
export type Resolver = (watch: AddressWatch) => Promise<readonly Target[]>;

/** Throws at a fixed list that cannot be used. A function gets `timeoutMs`, which the option `name` has set. */
export function resolverOf(
  source: AddressSource,
  timeoutMs: number,
  name: string,
  toTargets: (addresses: Address | readonly Address[]) => Target[],
): Resolver {
  if (typeof source !== "function") {
    const targets = toTargets(source);
    if (targets.length === 0) throw new MartletError("ERR_INVALID_ADDRESS", "The list of addresses is empty");
    return async () => targets;
  }
  return async (watch) => {
    let timeout: NodeJS.Timeout | undefined;
    const tooLate = new Promise<never>((_, reject) => {
      timeout = setTimeout(
        () => reject(new Error(`no answer within ${timeoutMs} ms (${name})`)),
        timeoutMs,
      ).unref();
    });
    try {
      return toTargets(await Promise.race([source(watch), tooLate]));
    } finally {
      clearTimeout(timeout);
    }
  };
}
