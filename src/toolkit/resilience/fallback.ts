import { invalidArgument, readOptions } from "../../spi.js";
import { isCancelled, whenRule } from "./failures.js";
import { begin, type Policy } from "./policy.js";

/** What `fallback` takes. */
export interface FallbackOptions {
  /** Which errors get the substitute. Default: all but an `HttpError` below 500. */
  when?: (error: unknown) => boolean;
}

/** Gives what `substitute` returns in place of an error. A run that its caller has cancelled gets none. */
export function fallback<Substitute>(
  substitute: (error: unknown) => Substitute | PromiseLike<Substitute>,
  options?: FallbackOptions,
): Policy<Substitute> {
  if (typeof substitute !== "function")
    throw invalidArgument("fallback() takes a function, such as () => []");
  const { when } = readOptions("fallback", options, { when: whenRule });
  return {
    async run(work, runOptions) {
      const signal = begin(work, runOptions);
      try {
        return await work(signal);
      } catch (error) {
        if (isCancelled(signal) || !when(error)) throw error;
        return substitute(error);
      }
    },
  };
}
