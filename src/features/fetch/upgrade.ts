import type { ServerRequest, ServerResponse } from "../../index.js";
import { invalidArgument } from "../../spi.js";

/** A handler that switches protocols, as `webSocket()` makes one. */
export type Acceptor = (req: ServerRequest, res: ServerResponse) => void | Promise<void>;

const acceptors = new WeakMap<ServerRequest, Acceptor>();

/** A `Response` cannot have the status 101. A header marks it, since middleware keeps those in its copies. */
export function upgradeResponse(req: ServerRequest, handler: Acceptor): Response {
  if (typeof handler !== "function")
    throw invalidArgument('upgrade() takes what webSocket() of "martlet/websocket" gives');
  acceptors.set(req, handler);
  return new Response(null, { headers: { upgrade: "websocket" } });
}

/** The handler that was given to `upgrade`, if `response` is still the one that this made. */
export function acceptorOf(req: ServerRequest, response: Response): Acceptor | undefined {
  const handler = acceptors.get(req);
  return handler !== undefined && response.status === 200 && response.headers.has("upgrade")
    ? handler
    : undefined;
}
