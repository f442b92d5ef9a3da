import { giveUp } from "./coverage.js";

/** The only way in which text from a descriptor enters code. A JSON string is a JavaScript string too. */
export function literal(text: string): string {
  return JSON.stringify(String(text));
}

/** The values that one generated function can reach. They are passed in, and never written out as code. */
export class Bindings {
  readonly #values: unknown[] = [];

  /** The name under which the code finds `value`. */
  bind(value: unknown): string {
    return `bound${this.#values.push(value) - 1}`;
  }

  /** Evaluates the source of a function. Where code generation is forbidden, the result always gives up. */
  compile<Compiled>(source: string): Compiled {
    const names = this.#values.map((_, index) => `bound${index}`);
    // Constants, unlike parameters, are folded into optimized code.
    const body = `"use strict"; const [giveUp, ${names.join(", ")}] = values; return ${source};`;
    try {
      return new Function("values", body)([giveUp, ...this.#values]);
    } catch (error) {
      if (error instanceof EvalError) return giveUp as Compiled;
      throw error;
    }
  }
}
