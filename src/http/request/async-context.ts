import { AsyncResource } from "node:async_hooks";

/** Takes a copy of the async context that is current. */
export function captureContext(): AsyncResource {
  return new AsyncResource("MartletRequest");
}

/**
 * A context that starts with the stores of `origin`, and whose own stores never reach it. Up to Node 22,
 * `enterWith` writes its store onto the current resource, so no two requests may share one. An object that
 * inherits from `origin` is enough for that, at a fraction of the cost of a new resource made inside it.
 */
export const branchContext: (origin: AsyncResource) => AsyncResource = canInherit()
  ? (origin) => Object.create(origin)
  : (origin) => origin.runInAsyncScope(captureContext);

/** True of every Node so far. It would end if a resource kept its state in private fields. */
function canInherit(): boolean {
  try {
    return Object.create(captureContext()).runInAsyncScope(() => true);
  } catch {
    return false;
  }
}
