import { channel } from "node:diagnostics_channel";
import type { ServerRequest, ServerResponse } from "../../index.js";
import type { Application } from "./application.js";
import { Bridge } from "./bridge.js";
import { socketOf } from "./socket.js";
import { addHandshake, emitUpgrade, offeredProtocol } from "./upgrade.js";

const starts = channel("http.server.request.start");

/** Gives a request to the application's `'upgrade'` or `'connect'` listeners, or else returns its bridge. */
export function openBridge(
  application: Application,
  req: ServerRequest,
  res: ServerResponse,
): Bridge | undefined {
  const socket = socketOf(req, application.server);
  const protocol = offeredProtocol(req);
  if (protocol !== undefined && emitUpgrade(application, socket, req, res)) return undefined;
  const bridge = new Bridge(application, socket, req, res);
  if (protocol !== undefined && req.version === "2") addHandshake(bridge.request);
  return bridge;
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
    bridge.proceed(!asksFirst);
  }
}
