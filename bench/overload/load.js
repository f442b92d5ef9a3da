// Load that comes at its own rate, however the server copes.
import { setTimeout as delay } from "node:timers/promises";

/** Resolves with the outcome, which is "late" if the client gave up, and the time since `dueAt`. */
export function attempt(client, patienceMs, dueAt = performance.now()) {
  return new Promise((resolve) => {
    const end = (outcome) => {
      clearTimeout(timer);
      resolve({ outcome, dueAt, ms: performance.now() - dueAt });
    };
    const timer = setTimeout(() => {
      end("late");
      giveUp();
    }, patienceMs);
    const giveUp = client.send(end);
  });
}

/** Sends `rate` requests a second, and resolves with all their attempts. */
export async function offer(client, { rate, seconds, patienceMs }) {
  const attempts = [];
  const start = performance.now();
  while (attempts.length < rate * seconds) {
    const dueAt = start + (attempts.length * 1000) / rate;
    if (dueAt > performance.now()) await delay(1);
    else attempts.push(attempt(client, patienceMs, dueAt));
  }
  return Promise.all(attempts);
}
