import { begin, expectPolicy, type Policy, type RunOptions, type Work } from "./policy.js";

// `infer` gives `unknown` for an interface that extends `Policy`, as `Bulkhead` does. So a policy that can only
// give its work's result is told apart first: with work that never returns, it has no result at all.
type SubstituteOf<P> = P extends { run(work: Work<never>): Promise<never> }
  ? never
  : P extends Policy<infer Substitute>
    ? Substitute
    : never;

/** One policy out of several, the first outermost: `compose(retry(), timeout(500))` times each attempt. */
export function compose<Policies extends readonly Policy<unknown>[]>(
  ...policies: Policies
): Policy<SubstituteOf<Policies[number]>> {
  for (const policy of policies) expectPolicy(policy, "compose()");
  return {
    async run<T>(work: Work<T>, options?: RunOptions) {
      const runFrom = (index: number, signal: AbortSignal): unknown =>
        index === policies.length
          ? work(signal)
          : policies[index].run((inner) => runFrom(index + 1, inner), { ...options, signal });
      return runFrom(0, begin(work, options)) as Promise<T>;
    },
  };
}
