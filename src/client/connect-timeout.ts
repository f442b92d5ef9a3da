import { MartletError } from "../errors/martlet-error.js";

/** Runs the steps to a connection under one timeout and the caller's signal, which both abort the one it gives. */
export async function withinConnectTimeout<T>(
  timeoutMs: number,
  given: AbortSignal | undefined,
  what: string,
  steps: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  given?.throwIfAborted();
  const controller = new AbortController();
  const abort = (): void => controller.abort(given?.reason);
  const timeout = setTimeout(() => {
    controller.abort(
      new MartletError("ERR_CONNECT_TIMEOUT", `${what} within ${timeoutMs} ms (connectTimeoutMs)`),
    );
  }, timeoutMs).unref();
  given?.addEventListener("abort", abort);
  try {
    return await steps(controller.signal);
  } catch (error) {
    throw controller.signal.aborted ? controller.signal.reason : error;
  } finally {
    clearTimeout(timeout);
    given?.removeEventListener("abort", abort);
  }
}
