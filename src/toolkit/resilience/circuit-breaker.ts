import * as cockatiel from "cockatiel";
import { HttpError } from "../../index.js";
import { invalidOption, option, readOptions } from "../../spi.js";
import { isCancelled, whenRule } from "./failures.js";
import { begin, type Policy, type RunOptions, type Work } from "./policy.js";

/** Closed lets calls through, open refuses them, and half-open has let one through as a trial. */
export type CircuitState = "closed" | "open" | "half-open";

/** What `circuitBreaker` takes. */
export interface CircuitBreakerOptions {
  /** This many failures open the circuit. Default: 5. */
  failures?: number;
  /** They are counted among this many of the latest calls. Default: `failures`, which means in a row. */
  window?: number;
  /** How long it stays open before a trial. Default: 10 s. */
  openMs?: number;
  /** Which errors count as failures; the others count as successes. Default: all but an `HttpError` below 500. */
  when?: (error: unknown) => boolean;
  /** Called with each new state. It must not throw. */
  onStateChange?: (state: CircuitState) => void;
}

/** A policy that spares a failing service. All who share it share its state. */
export interface CircuitBreaker extends Policy {
  /** An open circuit turns half-open with the first call after `openMs`. */
  readonly state: CircuitState;
}

const MAX_WINDOW = 100_000;

const rules = {
  failures: option.integer(5, 1, MAX_WINDOW),
  window: option.integer(undefined, 1, MAX_WINDOW),
  openMs: option.delay(10_000, 1),
  when: whenRule,
  onStateChange: option.callback<(state: CircuitState) => void>(() => {}),
};

const STATES: Readonly<Record<number, CircuitState>> = {
  [cockatiel.CircuitState.Closed]: "closed",
  [cockatiel.CircuitState.Open]: "open",
  [cockatiel.CircuitState.HalfOpen]: "half-open",
};

/** After repeated failures, refuses calls with `ERR_CIRCUIT_OPEN` (503) until a trial call succeeds. */
export function circuitBreaker(options?: CircuitBreakerOptions): CircuitBreaker {
  const { openMs, when, onStateChange, ...counts } = readOptions("circuitBreaker", options, rules);
  // Cockatiel counts what the work returns as `true` for a failure, and ignores what it throws.
  const circuit = cockatiel.circuitBreaker(
    cockatiel.handleWhenResult((hasFailed) => hasFailed === true),
    { halfOpenAfter: openMs, breaker: counter(counts.failures, counts.window ?? counts.failures) },
  );
  let trialAt = 0;
  circuit.onBreak(() => {
    trialAt = Date.now() + openMs;
  });
  circuit.onStateChange((state) => onStateChange(STATES[state]));

  async function run<T>(work: Work<T>, runOptions?: RunOptions): Promise<T> {
    const signal = begin(work, runOptions);
    const state = STATES[circuit.state];
    // Left to cockatiel, calls would pile up behind a trial that hangs.
    if (state === "half-open" || (state === "open" && Date.now() < trialAt)) throw refusal(trialAt);
    let result!: Promise<T>;
    await circuit.execute(async () => {
      result = (async () => work(signal))();
      try {
        await result;
        return false;
      } catch (error) {
        if (!isCancelled(signal)) return Boolean(when(error));
        // A cancelled call proves nothing: it is not counted, and as a trial it does not close the circuit.
        if (state === "closed") throw error;
        return true;
      }
    });
    return result;
  }

  return {
    get state() {
      return STATES[circuit.state];
    },
    run,
  };
}

function counter(failures: number, window: number): cockatiel.IBreaker {
  if (window < failures)
    throw invalidOption("circuitBreaker.window", `must be at least failures (${failures})`);
  /** The numbers of the calls that failed, as far as they are still in the window. */
  let failed: number[] = [];
  let calls = 0;
  return {
    state: undefined,
    success(state) {
      calls++;
      if (state === cockatiel.CircuitState.HalfOpen) failed = [];
    },
    failure() {
      failed.push(++calls);
      while (failed[0] <= calls - window) failed.shift();
      return failed.length >= failures;
    },
  };
}

function refusal(trialAt: number): HttpError {
  const seconds = Math.max(1, Math.ceil((trialAt - Date.now()) / 1000));
  return new HttpError(503, "The circuit is open after repeated failures; try again later", {
    code: "ERR_CIRCUIT_OPEN",
    headers: { "retry-after": String(seconds) },
  });
}
