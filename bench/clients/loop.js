/** Keeps `inFlight` runs of `call` going for `seconds`, at least one each, and has `check` judge every answer. */
export async function keepCalling({ inFlight, seconds }, call, check) {
  const startedAt = performance.now();
  let isOver = seconds === 0;
  let operations = 0;
  setTimeout(() => {
    isOver = true;
  }, seconds * 1000);
  async function caller() {
    do {
      const count = ++operations;
      check(await call(count), count);
    } while (!isOver);
  }
  await Promise.all(Array.from({ length: inFlight }, caller));
  return { operations, seconds: (performance.now() - startedAt) / 1000 };
}
