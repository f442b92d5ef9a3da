const text = "Hello from the benchmark";

/** Keeps `inFlight` calls of `say` going for `seconds`, at least one each, and checks every answer. */
export async function runCallers({ inFlight, seconds }, say) {
  const startedAt = performance.now();
  let isOver = seconds === 0;
  let operations = 0;
  setTimeout(() => {
    isOver = true;
  }, seconds * 1000);
  async function caller() {
    do {
      const count = ++operations;
      const response = await say({ text, count });
      if (response.text !== text || response.index !== count)
        throw new Error(`a wrong answer to call ${count}`);
    } while (!isOver);
  }
  await Promise.all(Array.from({ length: inFlight }, caller));
  return { operations, seconds: (performance.now() - startedAt) / 1000 };
}
