import { isIP } from "node:net";
import { MartletError } from "../../errors/martlet-error.js";
import { toDuplex } from "../../transport/duplex.js";
import { authorityOf } from "../../transport/endpoints.js";
import { fromDuplex } from "../../transport/standalone.js";
import type { ClientTlsOptions } from "../../transport/tls/options.js";
import { startTls } from "../../transport/tls/start-tls.js";
import type { Transport } from "../../transport/transport.js";
import { askToSwitch } from "../ask-to-switch.js";
import { withinConnectTimeout } from "../connect-timeout.js";
import { type Dialled, type DialOptions, openTransport } from "../dial.js";
import { credentialsOf, endpointOf } from "../url.js";
import type { ProxyChoice } from "./choice.js";

/** The options of `dial`, and the way to the server. */
export interface RouteOptions extends DialOptions {
  connectTimeoutMs: number;
  forwardProxy?: ProxyChoice | undefined;
}

/** Opens a transport to a server: directly, or through a tunnel of the forward proxy that is chosen for it. */
export async function openRoute({ forwardProxy, ...options }: RouteOptions): Promise<Dialled> {
  const { host = "localhost", port, tls, connectTimeoutMs } = options;
  const proxy = port === undefined ? undefined : forwardProxy?.(host, port, tls !== undefined);
  if (port === undefined || proxy === undefined) return openTransport(options);
  const authority = authorityOf(host, port);
  return withinConnectTimeout(
    connectTimeoutMs,
    options.signal,
    `No tunnel through ${proxy.origin}`,
    async (signal) => {
      const { isSecure, ...address } = endpointOf(proxy);
      // The proxy is trusted by the same authorities, but is not shown the certificate that is meant for the server.
      const tunnel = await openTransport({
        ...options,
        ...address,
        tls: isSecure ? { ca: tls?.ca } : undefined,
        signal,
      });
      const credentials = credentialsOf(proxy);
      const fields = credentials === undefined ? [] : ["proxy-authorization", credentials];
      const failure = (problem: string): Error =>
        new MartletError(
          "ERR_FORWARD_PROXY",
          `The proxy ${proxy.origin} opened no tunnel to ${authority}. ${problem}`,
        );
      const head = { method: "CONNECT", target: authority, authority, fields, upgrade: undefined };
      // A refusal is the proxy's word, and must never pass for a response of the server.
      const { status } = await askToSwitch(tunnel, head, signal, failure);
      if (status >= 300) throw failure(`It answered with status ${status}`);
      if (tls !== undefined) return secure(tunnel, host, tls, signal);
      return { transport: tunnel.transport, context: { ...tunnel.context, tls: undefined } };
    },
  );
}

/** Starts TLS with the server at the far end of a tunnel. */
async function secure(
  tunnel: Dialled,
  host: string,
  tls: ClientTlsOptions,
  signal: AbortSignal,
): Promise<Dialled> {
  const { context } = tunnel;
  const transport = context.tls === undefined ? tunnel.transport : nested(tunnel);
  const abort = (): void => transport.destroy();
  // Until the caller's own hand-over, what the server sends waits in the reader.
  transport.handOver("client", () => ({ onData() {} }));
  signal.addEventListener("abort", abort);
  try {
    // Left to the defaults, the certificate would be checked against the proxy's name.
    const servername = tls.servername ?? (isIP(host) ? "" : host);
    const info = await startTls(transport, { ...tls, host, servername, isServer: false });
    return { transport, context: { ...context, tls: info } };
  } finally {
    signal.removeEventListener("abort", abort);
  }
}

/** A transport runs one TLS session, so TLS inside TLS needs a second transport on top of the first. */
function nested({ transport, context: { limits, timeouts, logger, ledger } }: Dialled): Transport {
  const stream = toDuplex(transport);
  transport.handOver("client", () => stream);
  return fromDuplex(stream, { limits, timeouts, logger, ledger });
}
