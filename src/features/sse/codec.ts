import { Buffer, isUtf8 } from "node:buffer";
import type { Codec, ServerRequest, ServerResponse } from "../../index.js";
import { option, readOptions, unwatchSignal, watchSignal } from "../../spi.js";
import { formatEvent, type ServerSentEvent } from "./event.js";

/** The options of `sse`. */
export interface SseOptions {
  /** How often a comment is sent, so that proxies keep a quiet stream open. 0 sends none. Default: 15 s. */
  keepAliveMs?: number;
  /** How long clients wait before they reconnect. Default: their own choice, a few seconds. */
  retryMs?: number;
}

/**
 * The codec for server-sent events: `res.stream(events, sse())`. The head leaves at once.
 *
 * The response has `Cache-Control: no-cache` unless you set that header, and `X-Accel-Buffering: no` for
 * nginx.
 */
export function sse<Data = unknown>(options?: SseOptions): Codec<never, ServerSentEvent<Data> | string> {
  const { keepAliveMs, retryMs } = readOptions<{ keepAliveMs: number; retryMs?: number }>("sse", options, {
    keepAliveMs: option.delay(15_000, 0),
    retryMs: option.delay(undefined, 0),
  });
  return {
    mediaTypes: ["text/event-stream"],
    encode: formatEvent,
    openStream(res, req) {
      if (!res.headSent) sendHead(res);
      if (retryMs !== undefined) res.write(formatEvent({ retryMs }));
      if (keepAliveMs > 0) keepAlive(res, keepAliveMs);
      endAtStop(req, res);
    },
  };
}

/** The `id` of the last event that a reconnecting client has seen. */
export function lastEventId(req: Pick<ServerRequest, "headers">): string | undefined {
  const value = req.headers.first("last-event-id");
  if (value === undefined) return undefined;
  // Browsers send it in UTF-8; clients that are built on `fetch` send ISO-8859-1.
  const bytes = Buffer.from(value, "latin1");
  return isUtf8(bytes) ? bytes.toString() : value;
}

function sendHead(res: ServerResponse): void {
  if (res.getHeader("cache-control") === undefined) res.header("cache-control", "no-cache");
  // nginx holds events back without this.
  res.header("x-accel-buffering", "no").sendHead();
}

function keepAlive(res: ServerResponse, intervalMs: number): void {
  const timer = setInterval(() => res.closed || res.write(":\n\n"), intervalMs).unref();
  res.onFinish(() => clearInterval(timer));
}

/** An event stream would hold up a stop for all of its grace. Ended, it has its client reconnect. */
function endAtStop(req: ServerRequest, res: ServerResponse): void {
  const { drainSignal } = req.connection;
  const ending = {
    onAbort(): void {
      req.interrupt(new DOMException("The server is stopping", "AbortError"));
      res.end();
    },
  };
  if (drainSignal.aborted) ending.onAbort();
  else watchSignal(drainSignal, ending);
  res.onFinish(() => unwatchSignal(drainSignal, ending));
}
