import { keepCalling } from "../loop.js";

const text = "Hello from the benchmark";

/** Runs the load with `say`, and checks every answer. */
export function runCallers(load, say) {
  const call = (count) => say({ text, count });
  return keepCalling(load, call, (response, count) => {
    if (response.text !== text || response.index !== count)
      throw new Error(`a wrong answer to call ${count}`);
  });
}
