import { constants } from "node:crypto";
import { MartletError } from "../../errors/martlet-error.js";
import { refusalOfTls } from "../../http2/errors.js";
import type { TlsInfo } from "../../transport/connection-info.js";
import type { Ledger } from "../../transport/ledger/ledger.js";
import type { Timer } from "../../transport/timer.js";
import type { ClientTlsOptions } from "../../transport/tls/options.js";
import type { Transport } from "../../transport/transport.js";
import { openRoute, type RouteOptions } from "../forward-proxy/tunnel.js";
import type { Target } from "./address.js";

/** Which HTTP a connection is to speak. `"alpn"` leaves it to the TLS handshake, and is HTTP/1.1 without one. */
export type HttpChoice = "http1" | "http2" | "alpn";

/** A transport to a server, which is waiting to be handed over. */
export interface Connected {
  readonly transport: Transport;
  readonly timer: Timer;
  /** The budget that the transport is charged to. */
  readonly ledger?: Ledger | undefined;
  /** Default: false, for HTTP/2. */
  readonly isHttp1?: boolean;
  /** Makes the transport keep the process alive. */
  ref?(): void;
}

/** Opens a transport to a target. Neither the attempt nor the transport may keep the process alive. */
export type Connector = (target: Target, signal: AbortSignal) => Promise<Connected>;

export interface ConnectorOptions
  extends Pick<RouteOptions, "connectTimeoutMs" | "forwardProxy" | "fastTransport" | "timeouts" | "logger"> {
  readonly choice: HttpChoice;
  readonly ledger?: (() => Ledger | undefined) | undefined;
}

const ALPN: Readonly<Record<HttpChoice, string[]>> = {
  http1: ["http/1.1"],
  http2: ["h2"],
  alpn: ["h2", "http/1.1"],
};

/** Connects over the network, and settles the HTTP version. */
export function networkConnector(options: ConnectorOptions): Connector {
  return (target, signal) => connect(target, signal, options);
}

async function connect(target: Target, signal: AbortSignal, options: ConnectorOptions): Promise<Connected> {
  const { choice, ...route } = options;
  const { host, port, path } = target;
  const tls = target.tls && tlsFor(choice, target.tls);
  const ledger = options.ledger?.();
  const { transport, context } = await openRoute({
    ...route,
    host,
    port,
    path,
    tls,
    ledger,
    signal,
    unref: true,
  });
  const isHttp1 = choice !== "http2" && context.tls?.alpn !== "h2";
  const refusal = context.tls === undefined || isHttp1 ? undefined : refusalOfHttp2(context.tls);
  if (refusal === undefined) return { transport, timer: context.timer, ledger, isHttp1, ref: context.ref };
  transport.destroy();
  throw refusal;
}

function tlsFor(choice: HttpChoice, given: ClientTlsOptions): ClientTlsOptions {
  // HTTP/2 forbids renegotiation (RFC 9113 §9.2.1), to which Node's client would agree.
  const secureOptions =
    (given.secureOptions ?? 0) | (choice === "http1" ? 0 : constants.SSL_OP_NO_RENEGOTIATION);
  return { ...given, secureOptions, ALPNProtocols: ALPN[choice] };
}

function refusalOfHttp2({ alpn, version }: TlsInfo): Error | undefined {
  if (alpn === "h2") return refusalOfTls(version);
  return new MartletError("ERR_NO_HTTP2", "The server did not choose h2 by ALPN");
}
