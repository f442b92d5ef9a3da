// A client decides whether its body can be read, so a forgotten `return` before `req.body.json().then(…)`
// would let any client end the process. The promise that is dropped is one that we never see. The error
// that it rejects with is ours, though, and can be recognised just before Node gives up.

import { isOff } from "./warnings.js";

const recoveries = new WeakMap<object, () => void>();
const handled = new WeakSet<object>();
let isMonitoring = false;

/**
 * If `error` ends up uncaught, `recover` runs and the process lives on. Any other error still ends it,
 * and so does this one under `MARTLET_DIAGNOSTICS=off`.
 */
export function surviveIfUncaught(error: unknown, recover: () => void = ignore): void {
  if (typeof error !== "object" || error === null || isOff()) return;
  recoveries.set(error, recover);
  monitor();
}

/**
 * For an error that has been dealt with: a dropped promise may still reject with it, and the process lives
 * on. It may be any error of the program's, so code that throws it uncaught still ends the process.
 */
export function surviveIfDropped(error: unknown): void {
  if (typeof error !== "object" || error === null || isOff()) return;
  if (recoveries.has(error)) recoveries.set(error, ignore);
  else handled.add(error);
  monitor();
}

function monitor(): void {
  // Unlike a listener for "unhandledRejection", a monitor changes nothing by being there.
  if (!isMonitoring) process.on("uncaughtExceptionMonitor", onUncaught);
  isMonitoring = true;
}

function onUncaught(error: Error, origin: NodeJS.UncaughtExceptionOrigin): void {
  const isDropped = origin === "unhandledRejection" && handled.has(error);
  const recover = recoveries.get(error) ?? (isDropped ? ignore : undefined);
  if (recover === undefined || isOff()) return;
  // Node emits this next, and exits unless somebody listens. With a capture callback it does neither.
  if (!process.hasUncaughtExceptionCaptureCallback()) process.once("uncaughtException", ignore);
  recover();
}

function ignore(): void {}
