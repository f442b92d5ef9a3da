import { setImmediate as nextTurn } from "node:timers/promises";
import { MartletError } from "../../buffers/martlet-error.js";
import type { ServerResponse } from "../../http/response.js";
import type { ServerCall } from "./call.js";

/** A source that never waits, and a client that keeps up, must not keep the event loop from other work. */
const MESSAGES_PER_TURN = 1024;

type Source = Iterator<unknown> | AsyncIterator<unknown>;

/** Sends what a streaming handler yields, as fast as the client reads, and closes it if the call ends first. */
export async function sendAll(call: ServerCall, res: ServerResponse, messages: unknown): Promise<void> {
  const source = open(messages, call);
  let closing: Promise<unknown> | undefined;
  let isExhausted = false;
  // Also while the source waits for its next message, which ends the wait for sources such as `events.on`.
  const close = (): void => {
    if (isExhausted || closing !== undefined) return;
    closing = (async () => source.return?.())();
    closing.catch(() => {});
  };
  call.onFinish(close);
  try {
    for (let count = 1; closing === undefined; count++) {
      const item = await source.next();
      if (item.done) {
        isExhausted = true;
        break;
      }
      if (item.value === undefined) throw nothingYielded(call);
      if (!call.send(item.value)) await res.drained();
      if (count % MESSAGES_PER_TURN === 0) await nextTurn();
    }
  } finally {
    close();
    if (closing !== undefined) await closing;
  }
}

function nothingYielded({ method }: ServerCall): MartletError {
  return new MartletError(
    "ERR_INVALID_RESPONSE",
    `The handler of ${method.path} yielded undefined; yield {} for an empty message`,
  );
}

function open(messages: unknown, call: ServerCall): Source {
  if (typeof messages === "object" && messages !== null) {
    if (Symbol.asyncIterator in messages) return (messages as AsyncIterable<unknown>)[Symbol.asyncIterator]();
    if (Symbol.iterator in messages) return (messages as Iterable<unknown>)[Symbol.iterator]();
  }
  throw new MartletError(
    "ERR_INVALID_RESPONSE",
    `${call.method.path} streams its responses: its handler must be a generator or return an iterable, and interceptors must return what next() gives`,
  );
}
