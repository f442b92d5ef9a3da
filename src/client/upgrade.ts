import { HeaderList } from "../http/fields/header-list.js";
import { askToSwitch, type SwitchResponse } from "./ask-to-switch.js";
import { withinConnectTimeout } from "./connect-timeout.js";
import type { Dialled } from "./dial.js";
import { openRoute, type RouteOptions } from "./forward-proxy/tunnel.js";

/** What a protocol asks of an HTTP/1.1 server, and what it does with the answer. */
export interface UpgradeRequest<Socket> {
  readonly token: string;
  readonly target: string;
  readonly authority: string;
  /** Validated names in lower case, alternating with values. */
  readonly fields: readonly string[];
  /** The protocol's error for an answer that is malformed or missing. */
  failure(message: string): Error;
  /** Throws unless `response` accepts. Otherwise hands the transport over, with what came behind the head. */
  start(response: SwitchResponse, dialled: Dialled): Socket;
}

/**
 * Connects and asks to switch protocols (RFC 9110 §7.8). The timeout and the signal of `options` cover both
 * steps. After a failure, the connection is closed.
 */
export function dialAndUpgrade<Socket>(
  options: RouteOptions,
  request: UpgradeRequest<Socket>,
): Promise<Socket> {
  const { token, target, authority, fields, failure } = request;
  const head = {
    method: "GET",
    target,
    authority: new HeaderList(fields).first("host") ?? authority,
    fields: fields.filter((_, i) => fields[i - (i % 2)] !== "host"),
    upgrade: token,
  };
  const problem = `${authority} did not answer the handshake`;
  return withinConnectTimeout(options.connectTimeoutMs, options.signal, problem, async (signal) => {
    const dialled = await openRoute({ ...options, signal });
    try {
      return request.start(await askToSwitch(dialled, head, signal, failure), dialled);
    } catch (error) {
      dialled.transport.destroy();
      throw error;
    }
  });
}
