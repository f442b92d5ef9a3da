import { AsyncResource } from "node:async_hooks";

const context = new AsyncResource("MartletClient");

/** Starts what outlives the request that needs it first, such as a connection, outside that one's async context. */
export function detached<T>(start: () => T): T {
  return context.runInAsyncScope(start);
}
