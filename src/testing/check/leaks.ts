import { AsyncLocalStorage, createHook } from "node:async_hooks";
import { getEventListeners } from "node:events";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { ConnectionHost } from "../../server/connection-host.js";

/** Node's names for the resources that outlive a connection unless somebody closes them. */
const RESOURCES: Record<string, string | undefined> = {
  Timeout: "a setTimeout or setInterval",
  TCPWRAP: "a TCP socket",
  PIPEWRAP: "a pipe or Unix socket",
  UDPWRAP: "a UDP socket",
  FSEVENTWRAP: "a file watcher",
};

/** What one connection has opened and not closed, described for the report. */
export type Holdings = Map<unknown, string>;

/** Follows what the code of connections opens, between its making and `stop`. */
export class LeakWatch {
  readonly #current = new AsyncLocalStorage<Holdings>();
  readonly #holders = new Map<number, Holdings>();
  readonly #hook = createHook({
    init: (id, type) => {
      const what = RESOURCES[type];
      const holdings = what === undefined ? undefined : this.#current.getStore();
      if (holdings !== undefined) this.#holders.set(id, holdings.set(id, `${what}${callSite()}`));
    },
    destroy: (id) => {
      this.#holders.get(id)?.delete(id);
      this.#holders.delete(id);
    },
  }).enable();

  /** Charges what `enter` opens, now or later, to `holdings`. */
  run<T>(holdings: Holdings, enter: () => T): T {
    return this.#current.run(holdings, enter);
  }

  stop(): void {
    this.#hook.disable();
    this.#current.disable();
  }
}

/** Charges the running timeouts of the host's `timer.timeout` to `holdings`. */
export function watchTimeouts({ timer }: ConnectionHost, holdings: Holdings): void {
  const create = timer.timeout.bind(timer);
  timer.timeout = (onExpired) => {
    const what = `a timeout of context.timer${callSite()}`;
    const timeout = create(onExpired);
    const [start, stop] = [timeout.start.bind(timeout), timeout.stop.bind(timeout)];
    timeout.start = (delayMs) => {
      if (delayMs > 0 && delayMs !== Infinity) holdings.set(timeout, what);
      else holdings.delete(timeout);
      start(delayMs);
    };
    timeout.stop = () => {
      holdings.delete(timeout);
      stop();
    };
    return timeout;
  };
}

/** All that is left of a host's one connection. */
export function leaksOf({ draining: { signal } }: ConnectionHost, holdings: Holdings): string[] {
  const listens = !signal.aborted && getEventListeners(signal, "abort").length > 0;
  return [...new Set(holdings.values()), ...(listens ? ["a listener on context.drainSignal"] : [])];
}

/** How many of the objects survive a full collection. The inspector's needs no flag, as `gc()` would. */
export async function countSurvivors(objects: readonly WeakRef<object>[]): Promise<number> {
  const session = new (await import("node:inspector/promises")).Session();
  session.connect();
  await nextTurn();
  await session.post("HeapProfiler.collectGarbage");
  await nextTurn();
  session.disconnect();
  return objects.filter((object) => object.deref() !== undefined).length;
}

/** The innermost frame that is neither Node's nor this package's. */
function callSite(): string {
  const frames = new Error().stack?.split("\n").slice(1) ?? [];
  const ownFolder = /(?:file:\/\/|\/|\w:\\).*[\\/]dist[\\/]/.exec(frames[0] ?? "")?.[0];
  const frame = frames
    .slice(2)
    .find((line) => !/node:|<anonymous>\)/.test(line) && !line.includes(ownFolder ?? "\n"));
  return frame === undefined ? "" : `, made ${frame.trim()}`;
}
