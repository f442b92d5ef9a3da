import { AsyncLocalStorage } from "node:async_hooks";
import type { Definition } from "./definition.js";
import { cycle } from "./errors.js";
import type { MaybeAsync } from "./maybe-async.js";

/** An instance in the making. */
export interface Step {
  readonly label: string;
  readonly definition: Definition;
  /** The steps that it has begun or joined. */
  readonly waitsFor: Step[];
  isDone: boolean;
}

/** The singletons that are being made. It finds the cycles that no `inject` lists, which would wait for ever. */
export class Startups {
  readonly #steps = new Map<Definition, Step>();
  /** On only while a singleton is being made, since up to Node 22 it slows every promise of the process. */
  readonly #context = new AsyncLocalStorage<readonly Step[]>();

  /** The chain of the singleton whose factory or start hook has led to this call. */
  get chain(): readonly Step[] {
    return this.#context.getStore() ?? [];
  }

  /** Runs `make` for `step`, the last of `chain`. */
  run(step: Step, chain: readonly Step[], make: () => MaybeAsync<unknown>): MaybeAsync<unknown> {
    this.#steps.set(step.definition, step);
    return this.#context.run(chain, make);
  }

  end(step: Step): void {
    step.isDone = true;
    if (this.#steps.delete(step.definition) && this.#steps.size === 0) this.#context.disable();
  }

  /** Notes that the last of `chain` waits for `step`, or for an earlier one that makes the same singleton. */
  join(chain: readonly Step[], step: Step): void {
    const awaited = this.#steps.get(step.definition) ?? step;
    const wayBack = wayTo(chain, awaited);
    if (wayBack !== undefined) throw cycle([...chain, ...wayBack]);
    chain.at(-1)?.waitsFor.push(awaited);
  }
}

/** The waits that lead from `from` to a service of `chain`, if any do. */
function wayTo(chain: readonly Step[], from: Step): Step[] | undefined {
  if (from.isDone) return undefined;
  if (chain.some(({ definition }) => definition === from.definition)) return [from];
  for (const next of from.waitsFor) {
    const rest = wayTo(chain, next);
    if (rest !== undefined) return [from, ...rest];
  }
  return undefined;
}
