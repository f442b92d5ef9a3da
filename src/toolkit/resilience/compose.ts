import { begin, expectPolicy, type Policy, type RunOptions, type Work } from "./policy.js";

type SubstituteOf<P> = P extends Policy<infer Substitute> ? Substitute : never;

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
