import { channel } from "node:diagnostics_channel";
import type { ServerRequest, ServerResponse } from "../../index.js";
import { Budget } from "../../spi.js";
import type { Application } from "./application.js";
import { Bridge } from "./bridge.js";
import { socketOf } from "./socket.js";
import { emitUpgrade, offeredProtocol } from "./upgrade.js";

const starts = channel("http.server.request.start");

/** Gives a request to the application's `'upgrade'` or `'connect'` listeners, or else returns its bridge. */
export function openBridge(
  application: Application,
  req: ServerRequest,
  res: ServerResponse,
): Bridge | undefined {
  const socket = socketOf(req, application.server);
  if (offeredProtocol(req) !== undefined && emitUpgrade(application, socket, req, res)) return undefined;
  return new Bridge(application, socket, req, res);
}

/** Emits the event that Node's server would for this request. */
export function emitRequest({ server }: Application, bridge: Bridge, req: ServerRequest): void {
  const { request, response, socket } = bridge;
  const maxRequests = server.maxRequestsPerSocket;
  if (maxRequests && socket.isManaged)
    response.maxRequestsOnConnectionReached = ++socket.requestCount >= maxRequests;
  if (starts.hasSubscribers) starts.publish({ request, response, socket, server });
  // The engine has refused every other expectation.
  const expectsContinue = req.version !== "1.0" && Boolean(req.headers.first("expect"));
  const asksFirst = expectsContinue && server.listenerCount("checkContinue") > 0;
  if (expectsContinue) response._expect_continue = true;
  if (expectsContinue && !asksFirst) response.writeContinue();
  if (!asksFirst) bridge.claimBody();
  try {
    server.emit(asksFirst ? "checkContinue" : "request", request, response);
  } finally {
    bridge.proceed(!asksFirst && mayReadAhead(req));
  }
}

/**
 * Node fills `req` before the program reads it. What is there has left the memory budget, which is harmless for
 * one request on a connection, but not for the hundreds of HTTP/2.
 */
function mayReadAhead({ version, headers }: ServerRequest): boolean {
  return version !== "2" || (headers.contentLength ?? Infinity) < Budget.MIN_CHARGE_BYTES;
}
