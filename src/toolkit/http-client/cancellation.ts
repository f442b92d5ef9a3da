import { unwatchSignal, watchSignal } from "../../spi.js";

/** For work that takes no signal, such as a look-up in discovery: the call does not wait for it once cancelled. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const watcher = { onAbort: () => reject(signal.reason) };
    watchSignal(signal, watcher);
    work.then(resolve, reject).finally(() => unwatchSignal(signal, watcher));
  });
}

/** The same response, with a body that fails and frees its connection when `signal` aborts. */
export function cancellable(response: Response, signal: AbortSignal): Response {
  if (response.body === null) return response;
  const reader = response.body.getReader();
  const body = new ReadableStream<Uint8Array>({
    start(controller) {
      const watcher = {
        onAbort(): void {
          controller.error(signal.reason);
          reader.cancel().catch(() => {});
        },
      };
      const leave = () => unwatchSignal(signal, watcher);
      watchSignal(signal, watcher);
      reader.closed.then(leave, leave);
    },
    async pull(controller) {
      const { done, value } = await reader.read();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: (reason) => reader.cancel(reason),
  });
  return Object.defineProperty(new Response(body, response), "url", { value: response.url });
}
