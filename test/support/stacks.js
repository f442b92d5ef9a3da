/** Turns stack traces off for a test that provokes errors by the thousand, since they take most of its time. */
export function omitStacks(t) {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = 0;
  t.after(() => (Error.stackTraceLimit = limit));
}
