/** What an abort cancels. */
export interface Abortable {
  /** The signal has aborted. It must not throw. */
  onAbort(): void;
}

/** One signal often covers hundreds of calls. Node warns past ten listeners, and removes each by a scan. */
const watchersBySignal = new WeakMap<AbortSignal, Set<Abortable>>();

/** Tells `watcher` when `signal` aborts, through one listener that all its watchers share. */
export function watchSignal(signal: AbortSignal, watcher: Abortable): void {
  const watchers = watchersBySignal.get(signal)?.add(watcher);
  if (watchers !== undefined) return;
  watchersBySignal.set(signal, new Set([watcher]));
  signal.addEventListener("abort", onAbort);
}

/** Undoes `watchSignal`. */
export function unwatchSignal(signal: AbortSignal, watcher: Abortable): void {
  const watchers = watchersBySignal.get(signal);
  if (!watchers?.delete(watcher) || watchers.size > 0) return;
  watchersBySignal.delete(signal);
  signal.removeEventListener("abort", onAbort);
}

function onAbort(this: AbortSignal): void {
  // The last first, so that no waiting call is sent in the room that a cancelled one leaves.
  for (const watcher of [...(watchersBySignal.get(this) ?? [])].reverse()) watcher.onAbort();
}
