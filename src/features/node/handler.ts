import { type RequestListener, Server } from "node:http";
import { Server as NetServer } from "node:net";
import { ContextKey, type Handler, type ServerResponse } from "../../index.js";
import { invalidArgument } from "../../spi.js";
import { Application } from "./application.js";
import type { Bridge } from "./bridge.js";
import { emitRequest, openBridge } from "./dispatch.js";
import { copyHeadersToNode } from "./header-copies.js";
import type { NodeServer } from "./internals.js";
import { emitUpgrade, offeredProtocol } from "./upgrade.js";

/** All middleware of a request, and the application behind it, share one `req` and `res`. */
export const SHARED_BRIDGE = new ContextKey<Bridge>("martlet/node");

/**
 * Mounts a request listener, such as an Express application, as a route. It sees the whole URL. Given a server
 * that does not listen, it emits that one's `'request'`, `'upgrade'` and `'connect'` events instead.
 */
export function nodeHandler(listener: RequestListener | Server): Handler {
  if (typeof listener !== "function" && !(listener instanceof NetServer))
    throw invalidArgument(
      "nodeHandler() takes a function (req, res), such as app.callback() of Koa, or an http.Server",
    );
  const application = new Application(
    (typeof listener === "function" ? new Server(listener) : listener) as NodeServer,
  );
  return (req, res) => {
    const shared = req.context.get(SHARED_BRIDGE);
    const isSwitched = shared && offeredProtocol(req) && emitUpgrade(application, shared.socket, req, res);
    const bridge = isSwitched ? undefined : (shared ?? openBridge(application, req, res));
    if (bridge !== undefined) {
      bridge.isPassedOn = false;
      copyHeadersToNode(res, bridge.response);
      emitRequest(application, bridge, req);
    }
    return untilAnswered(res);
  };
}

/** A listener returns before it has answered, and the filters around it should wait for that. */
export function untilAnswered(res: ServerResponse): Promise<void> | undefined {
  return res.closed ? undefined : new Promise((resolve) => res.onFinish(() => resolve()));
}
