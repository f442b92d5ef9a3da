/** Lets every promise that can settle do so. */
export const settle = () => new Promise(setImmediate);

/**
 * Puts the test on a fake clock, and gives `advance(ms, stepMs)`. Promises settle after each step, so
 * a timer that one of them sets is still reached.
 */
export function fakeClock(t, now = 0) {
  t.mock.timers.enable({ apis: ["setTimeout", "setInterval", "Date"], now: new Date(now).getTime() });
  // Not a mock, which would record a stack for each tick of a server's timer.
  performance.now = () => Date.now();
  t.after(() => delete performance.now);
  return async function advance(ms, stepMs = ms) {
    await settle();
    for (let left = ms; left > 0; left -= stepMs) {
      t.mock.timers.tick(Math.min(stepMs, left));
      await settle();
    }
  };
}
