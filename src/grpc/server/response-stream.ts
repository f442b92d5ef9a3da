import { setImmediate as nextTurn } from "node:timers/promises";
import { MartletError } from "../../errors/martlet-error.js";
import type { ServerResponse } from "../../http/response/response.js";
import type { ServerCall } from "./call.js";
import { isThenable } from "./thenable.js";
import { TurnBudget } from "./turn-budget.js";

/** In messages. Sources that never wait, and clients that keep up, must leave time for other work. */
const sendBudget = new TurnBudget(4096);
/** What a call sends before it looks at the budget, so that each gets on in every turn. */
const RUN_LENGTH = 32;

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
      const next = source.next();
      const item = isThenable(next) ? await next : next;
      if (item.done) {
        isExhausted = true;
        break;
      }
      if (item.value === undefined) throw nothingYielded(call);
      if (!call.send(item.value)) await res.drained();
      if (count % RUN_LENGTH !== 0) continue;
      sendBudget.spend(RUN_LENGTH);
      // A source that never waits still lets the other calls have their runs.
      await (sendBudget.isSpent ? nextTurn() : undefined);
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
