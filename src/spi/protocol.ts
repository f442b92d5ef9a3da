import type { ConnectionSelector, Upgrader } from "../http/connection.js";

export type { ConnectionContext, ConnectionSelector, Upgrade, Upgrader } from "../http/connection.js";

/** What a protocol adds to a listener. */
export interface Protocol {
  /** Recognise its connections, by ALPN or by their first bytes. */
  selectors?: readonly ConnectionSelector[];
  /** Take HTTP requests that ask for it, on any path and before any filter. */
  upgraders?: readonly Upgrader[];
}
