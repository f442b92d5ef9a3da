import { AsyncResource } from "node:async_hooks";
import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { invalidArgument } from "../errors/martlet-error.js";
import type { Logger } from "../logging/logger.js";
import { loggerRule } from "../logging/logger-rule.js";
import { type OptionRules, option, readOptions } from "../options/rules.js";
import { Ledger } from "./ledger/ledger.js";
import type { Limits, Timeouts } from "./limits.js";
import type { Link } from "./link.js";
import { type LinkOwner, LinkTransport } from "./link-transport.js";
import { limitRules, type TransportSettings, timeoutRules } from "./settings.js";
import { SocketLink } from "./socket-link.js";
import { Timer } from "./timer.js";
import { tlsInfoOf } from "./tls/info.js";
import type { Transport } from "./transport.js";

/** The options of a transport that belongs to no server. */
export interface TransportOptions {
  /** Default: a listener's defaults. */
  limits?: Partial<Limits> | undefined;
  /** Default: a listener's defaults, but no `idleMs`. */
  timeouts?: Partial<Timeouts> | undefined;
  /** Where a connection that throws is reported. Default: standard error. */
  logger?: Logger | undefined;
  /** The budget that its buffers are charged to: `context.ledger`, if it works for a server. Default: none. */
  ledger?: Ledger | undefined;
}

type StandaloneSettings = Omit<TransportSettings, "timer">;

export const transportRules: OptionRules<StandaloneSettings> = {
  limits: option.group(limitRules),
  timeouts: option.group({ ...timeoutRules, idleMs: option.integer(0, 0) }),
  logger: loggerRule,
  ledger: option.custom<Ledger, undefined>(
    undefined,
    "a server's context.ledger",
    (value) => value instanceof Ledger,
  ),
};

/** It runs while any such transport is open. */
const timer = new Timer();
/** The timer outlives the request that happens to start it, and must not keep that one's stores. */
const timerContext = new AsyncResource("MartletTimer");
let openCount = 0;

/** A transport that belongs to no server. It reads from its `handOver` on. */
export function standaloneTransport(
  link: Link,
  settings: StandaloneSettings,
  dialledHost?: string,
): LinkTransport {
  if (openCount++ === 0) timerContext.runInAsyncScope(() => timer.start());
  const owner: LinkOwner = {
    settings: { ...settings, timer },
    dialledHost,
    onHandOver() {},
    onClose() {
      if (--openCount === 0) timer.stop();
    },
  };
  return new LinkTransport(link, owner);
}

/** A transport on any Duplex of bytes, which it then owns. It reads from its `handOver` on. */
export function fromDuplex(stream: Duplex, options?: TransportOptions): Transport {
  const settings = readOptions("", options, transportRules);
  const transport = standaloneTransport(linkOfDuplex(stream, "fromDuplex()"), settings);
  transport.tls = tlsOfDuplex(stream);
  return transport;
}

/** The link for a stream that a user has given to `caller`. */
export function linkOfDuplex(stream: Duplex, caller: string): Link {
  const isDuplex = typeof stream?.pause === "function" && typeof stream.write === "function";
  if (!isDuplex || stream.readableObjectMode || stream.readableEncoding || stream.destroyed) {
    throw invalidArgument(
      `${caller} takes an open Duplex of bytes, such as a net.Socket, without setEncoding()`,
    );
  }
  return new SocketLink(stream);
}

/** What the handshake settled, if the stream is a TLS socket. */
export function tlsOfDuplex(stream: Duplex): LinkTransport["tls"] {
  return "getPeerX509Certificate" in stream ? tlsInfoOf(stream as TLSSocket) : undefined;
}
