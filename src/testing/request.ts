import { Buffer } from "node:buffer";
import { noteUsed } from "../diagnostics/hook.js";
import { invalidArgument } from "../errors/martlet-error.js";
import type { ExchangeConnection } from "../http/exchange.js";
import { HeaderList } from "../http/fields/header-list.js";
import type { RequestHead } from "../http/request/request.js";
import { Router } from "../routing/router.js";
import { nextConnectionId } from "../server/connection.js";
import type { ConnectionHost } from "../server/connection-host.js";
import { Listener } from "../server/listener.js";
import { Server } from "../server/server.js";
import { MemoryExchange, type TestResponse } from "./memory-exchange.js";
import { createHost } from "./transport-pair.js";

/**
 * Sends a request without a port, and resolves with the head of the response, as `fetch` does. A server or
 * a listener adds its features, limits, logger and events, and need not be started. `url` is a path, or a
 * whole URL to set the host. Redirects are not followed, and content is not decompressed.
 */
export async function request(
  target: Router | Server | Listener,
  url: string | URL,
  init: RequestInit = {},
): Promise<TestResponse> {
  const host = hostOf(target);
  const isPath = typeof url === "string" && url.startsWith("/");
  const message = new Request(isPath ? `http://localhost${url}` : url, { duplex: "half", ...init });
  const { signal } = init;
  signal?.throwIfAborted();
  const exchange = new MemoryExchange(connectionTo(host), headOf(message, init.body), message.body);
  const leave = (): void => exchange.leave(signal?.reason);
  signal?.addEventListener("abort", leave);
  exchange.onFinish(() => signal?.removeEventListener("abort", leave));
  host.requests.serve(exchange);
  return exchange.answer;
}

function hostOf(target: unknown): ConnectionHost {
  if (target instanceof Router) return createHost({ router: target });
  const listener = target instanceof Server ? target.listener() : target;
  if (!(listener instanceof Listener))
    throw invalidArgument("request() takes a Router, a server or a listener first");
  noteUsed();
  return listener.connections;
}

function connectionTo({ name, limits, logger, draining }: ConnectionHost): ExchangeConnection {
  const ends = { remoteAddress: "127.0.0.1", remotePort: 0, localAddress: "127.0.0.1", localPort: 0 };
  return {
    id: nextConnectionId(),
    listener: name,
    protocol: "http1",
    ...ends,
    tls: undefined,
    drainSignal: draining.signal,
    limits,
    logger,
  };
}

function headOf({ method, url, headers }: Request, body: RequestInit["body"]): RequestHead {
  const { host, pathname, search } = new URL(url);
  const fields = new Headers(headers);
  if (!fields.has("host")) fields.set("host", host);
  if (typeof body === "string" || ArrayBuffer.isView(body)) {
    fields.set("content-length", String(Buffer.byteLength(body as string | Uint8Array)));
  }
  const target = pathname + search;
  const list = new HeaderList([...fields].flat());
  return { method, target, pathAndQuery: target, authority: undefined, version: "1.1", headers: list };
}
