import { isIPv6 } from "node:net";
import type { ServerRequest } from "../../index.js";
import { type Acceptor, upgradeResponse } from "./upgrade.js";

interface Peer {
  readonly remoteAddress: string | undefined;
  readonly remotePort: number | undefined;
  readonly remoteFamily: "IPv4" | "IPv6" | undefined;
}

/** The second argument of a fetch function. Hono calls it `c.env`. */
export class FetchBindings {
  /** The request as Martlet has it, for the client's address and for what filters have put in its context. */
  readonly req: ServerRequest;

  /** @internal */
  constructor(req: ServerRequest) {
    this.req = req;
  }

  /**
   * Gives the response that accepts a WebSocket, for the application to return: `upgrade(webSocket({ … }))`.
   * Headers that are added to it go out with the handshake. With any other response, nothing is upgraded.
   */
  upgrade(handler: Acceptor): Response {
    return upgradeResponse(this.req, handler);
  }

  /** As much of `node:http`'s request as `getConnInfo` of `@hono/node-server` reads. */
  get incoming(): { readonly socket: Peer } {
    const { remoteAddress, remotePort } = this.req.connection;
    const remoteFamily = remoteAddress === undefined ? undefined : isIPv6(remoteAddress) ? "IPv6" : "IPv4";
    return { socket: { remoteAddress, remotePort, remoteFamily } };
  }
}
