import { maxHeaderSize } from "node:http";
import type { ServerOptions as HttpsOptions } from "node:https";
import type { ServerOptions, TlsOptions } from "../../index.js";
import { option, readOptions } from "../../spi.js";
import { type NodeServer, unsupported } from "./internals.js";

const ENGINE_OPTIONS = [
  "protocols",
  "router",
  "tls",
  "limits",
  "timeouts",
  "capacity",
  "proxyProtocol",
  "logger",
  "fastTransport",
] as const;

/** The options of `node:http` and `node:https`, and those of Martlet's `createServer` that fit beside them. */
export interface NodeServerOptions
  extends HttpsOptions,
    Pick<ServerOptions, (typeof ENGINE_OPTIONS)[number]> {
  /**
   * Sends what was written last if the program calls `process.exit()` right after an answer. For that, the
   * server listens for the process's `'exit'` event while it has connections. Default: `true`.
   */
  flushOnExit?: boolean;
}

const TLS_OPTIONS =
  `key cert pfx passphrase ca ciphers crl dhparam ecdhCurve honorCipherOrder maxVersion minVersion
  secureOptions secureProtocol sessionIdContext sessionTimeout sigalgs ticketKeys ALPNProtocols SNICallback
  enableTrace pskCallback pskIdentityHint requestCert rejectUnauthorized`.split(/\s+/);
const UNSUPPORTED_OPTIONS = [
  "insecureHTTPParser",
  "ALPNCallback",
  "secureContext",
  "privateKeyEngine",
  "clientCertEngine",
  "blockList",
];
/** Node stores no more than this by default. */
const MAX_HEADER_COUNT = 2000;
/** What Linux waits before its first probe when it is given no time. */
const SYSTEM_KEEP_ALIVE_MS = 7_200_000;

function pick(options: object, names: readonly string[]): object {
  return Object.fromEntries(
    names
      .map((name) => [name, options[name as keyof object]])
      .filter(([, value]) => (value ?? undefined) !== undefined),
  );
}

/** Throws at an option that would be silently without effect. */
export function checkSupported(options: NodeServerOptions & { httpValidation?: string }): void {
  const refused = UNSUPPORTED_OPTIONS.find((name) => options[name as keyof object]);
  if (refused !== undefined) throw unsupported(`the option ${refused}`, "leave it out");
  if ((options.httpValidation ?? "strict") !== "strict")
    throw unsupported("a lenient httpValidation", "leave it out");
  if (options.requireHostHeader === false)
    throw unsupported("requireHostHeader: false", "HTTP/1.1 needs a Host");
}

export function flushesOnExit({ flushOnExit }: NodeServerOptions): boolean {
  return readOptions("", { flushOnExit }, { flushOnExit: option.boolean(true) }).flushOnExit;
}

export function hasEngineOptions(options: NodeServerOptions): boolean {
  return ENGINE_OPTIONS.some((name) => options[name] !== undefined);
}

/** Whether the options ask for what `node:https` does. */
export function asksForTls(options: NodeServerOptions): boolean {
  return ["tls", "key", "cert", "pfx", "SNICallback", "pskCallback"].some(
    (name) => options[name as keyof object] !== undefined,
  );
}

export function tlsOptionsOf(options: NodeServerOptions): TlsOptions {
  return { ...pick(options, TLS_OPTIONS), ...options.tls };
}

/** The engine's options for a server whose properties are as they are now. */
export function engineOptionsOf(server: NodeServer, options: NodeServerOptions): ServerOptions {
  const headBytes = Math.max(server.maxHeaderSize || maxHeaderSize, 16);
  const milliseconds = (value: number): number =>
    Number.isFinite(value) && value > 0 ? Math.ceil(value) : 0;
  const probesAfterMs = options.keepAliveInitialDelay ?? 0;
  return {
    ...pick(options, ENGINE_OPTIONS),
    ...(options.keepAlive && {
      tcpKeepAliveMs: probesAfterMs >= 1000 ? probesAfterMs : SYSTEM_KEEP_ALIVE_MS,
    }),
    limits: {
      maxRequestLineBytes: headBytes,
      maxHeaderBytes: headBytes,
      maxHeaderCount: server.maxHeadersCount === 0 ? Infinity : (server.maxHeadersCount ?? MAX_HEADER_COUNT),
      ...options.limits,
    },
    timeouts: {
      headMs: milliseconds(server.headersTimeout) || milliseconds(server.requestTimeout),
      stallMs: milliseconds(server.requestTimeout),
      ...options.timeouts,
    },
  };
}
