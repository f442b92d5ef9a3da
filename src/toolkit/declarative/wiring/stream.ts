import { Readable } from "node:stream";
import type { ServerRequest, ServerResponse } from "../../../index.js";

export const BYTES_TYPE = "application/octet-stream";
const EVENTS_TYPE = "text/event-stream";

/** Sends a stream of bytes as it is, and any other through the router's codecs. `type` is the declared one. */
export function sendStream(
  source: AsyncIterable<unknown>,
  req: ServerRequest,
  res: ServerResponse,
  type: string | undefined,
): Promise<void> {
  const labelBytes = () => res.header("content-type", res.getHeader("content-type") ?? BYTES_TYPE);
  const sendValues = (values: AsyncIterable<unknown>): Promise<void> => {
    if (type !== undefined) req.replaceHeaders({ accept: type });
    return res.streamValues(values);
  };
  if (source instanceof Readable && !source.readableObjectMode) return labelBytes().stream(source);
  // The head of an event stream must not wait for its first event.
  if ((type ?? req.headers.get("accept"))?.includes(EVENTS_TYPE)) return sendValues(source);

  const items = open(source);
  async function first(): Promise<IteratorResult<unknown>> {
    const item = await items.next();
    if (item.value instanceof Uint8Array) {
      labelBytes();
      return item;
    }
    await sendValues(startingWith(async () => item, items));
    return { done: true, value: undefined };
  }
  // The wait for the first item is inside `res.stream`, which notices a client that leaves meanwhile.
  return res.stream(startingWith(first, items) as AsyncIterable<Uint8Array>);
}

interface Items {
  next(): Promise<IteratorResult<unknown>>;
  close(): unknown;
}

/** The iterators of streams would close only after the read that they are waiting for. */
function open(source: AsyncIterable<unknown>): Items {
  if (source instanceof ReadableStream) {
    const reader = source.getReader();
    return { next: () => reader.read() as ReturnType<Items["next"]>, close: () => reader.cancel() };
  }
  const iterator = source[Symbol.asyncIterator]();
  const close = (): unknown => (source instanceof Readable ? source.destroy() : iterator.return?.());
  return { next: () => iterator.next(), close };
}

function startingWith(first: Items["next"], rest: Items): AsyncIterable<unknown> {
  const reads = [first];
  const iterator: AsyncIterator<unknown> = {
    next: () => (reads.pop() ?? rest.next)(),
    async return() {
      await rest.close();
      return { done: true, value: undefined };
    },
  };
  return { [Symbol.asyncIterator]: () => iterator };
}
