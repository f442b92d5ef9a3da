import { unwatchSignal, watchSignal } from "../../spi.js";

/**
 * Waits until `start`'s argument is called, or rejects when `signal` aborts. `start` must not call it
 * before it returns, and gives the function that withdraws from the wait.
 */
export function waitFor(signal: AbortSignal, start: (wake: () => void) => () => void): Promise<void> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const withdraw = start(() => {
      unwatchSignal(signal, watcher);
      resolve();
    });
    const watcher = {
      onAbort(): void {
        unwatchSignal(signal, watcher);
        withdraw();
        reject(signal.reason);
      },
    };
    watchSignal(signal, watcher);
  });
}
