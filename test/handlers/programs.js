// Handlers as generated programs: some steps, and then a way to end.
import fc from "fast-check";
import { effort } from "../support/effort.js";
import { deferred } from "../support/serve.js";

/** Pieces on both sides of the sizes at which writes are copied, framed and held back. */
const text = fc
  .tuple(fc.constantFrom("a", "b", "c"), fc.constantFrom(1, 5, 200, 20_000, 300_000))
  .map(([letter, length]) => ({ letter, length }));
export const textOf = ({ letter, length }) => letter.repeat(length);

/** `actions` names what a step can do besides `"wait"`, which lets the event loop turn. */
export const programs = (...actions) =>
  fc.record({
    steps: fc.array(fc.record({ action: fc.constantFrom("wait", ...actions), text }), { maxLength: 6 }),
    ending: fc.constantFrom("return", "throw", "hang"),
  });

/** Holds the runs of `property` against a program of `programs` and further arbitraries. */
export const check = (...args) => fc.assert(fc.asyncProperty(...args), { seed: 7, numRuns: effort(80) });

export const SECRET = "a secret that no peer may see";

/** One execution of a program. It makes no promise before its first `"wait"`, as a sync handler would. */
export class Run {
  /** Resolves when the program has no step left to take. */
  done = deferred();
  #program;

  constructor(program) {
    this.#program = program;
  }

  /** `actions` has a function for each kind of step, which gets the step's text. */
  start(actions, from = 0) {
    const { steps, ending } = this.#program;
    try {
      for (let i = from; i < steps.length; i++) {
        const { action, text } = steps[i];
        const waiting = action === "wait" ? new Promise(setImmediate) : actions[action](textOf(text));
        if (waiting instanceof Promise) return waiting.then(() => this.start(actions, i + 1));
      }
    } catch (error) {
      this.done.resolve();
      throw error;
    }
    this.done.resolve();
    if (ending === "throw") throw new Error(SECRET);
    return ending === "hang" ? new Promise(() => {}) : undefined;
  }
}

/** Runs `use` with something like a test's context, whose `after` hooks run as soon as it is done. */
export async function scoped(use) {
  const hooks = [];
  try {
    await use({ after: (hook) => hooks.push(hook) });
  } finally {
    for (const hook of hooks.reverse()) await hook();
  }
}

/** Short enough for the message of a failed assertion: "aaab" becomes "a×3 b×1". */
export const brief = (text) => text.replace(/a+|b+|c+/g, (run) => `${run[0]}×${run.length} `);
