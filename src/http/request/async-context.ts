import { AsyncResource } from "node:async_hooks";

/** Takes a copy of the async context that is current. */
export function captureContext(): AsyncResource {
  return new AsyncResource("MartletRequest");
}

/** Makes a context that starts with the stores of some origin, and whose own stores reach no other. */
export type Brancher = () => AsyncResource;

/**
 * Branches from the context that is current now. Up to Node 22, `enterWith` writes its store onto the current
 * resource, so no two requests may share one. An object that inherits from the origin is enough for that, at a
 * fraction of the cost of a new resource made inside it.
 */
export function branchFromHere(): Brancher {
  const origin = captureContext();
  if (!canInherit()) return () => origin.runInAsyncScope(captureContext);
  // V8 allocates inline for a constructor, and not for `Object.create`.
  function Branch(): void {}
  Branch.prototype = origin;
  return () => new (Branch as unknown as new () => AsyncResource)();
}

/** True of every Node so far. It would end if a resource kept its state in private fields. */
function canInherit(): boolean {
  try {
    return Object.create(captureContext()).runInAsyncScope(() => true);
  } catch {
    return false;
  }
}
