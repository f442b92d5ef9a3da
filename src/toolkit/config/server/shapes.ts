// The keys under `server`. They have the names of the options; `fields<T>` fails to compile if one is left out.

import type { CorsOptions, CorsPathPolicy, CorsPolicy } from "../../../features/cors/index.js";
import type { ChannelOptions, GrpcOptions } from "../../../grpc.js";
import type { Http2Options } from "../../../http2.js";
import type {
  Capacity,
  Http1Options,
  ListenerLimits,
  ListenerOptions,
  ListenerTimeouts,
  ProxyProtocolOptions,
  StopOptions,
  TlsOptions,
} from "../../../index.js";
import type { CompressionOptions, WebSocketOptions } from "../../../websocket.js";
import {
  authority,
  boolean,
  duration,
  each,
  exactText,
  type Fields,
  fields,
  file,
  listOf,
  named,
  notBlank,
  number,
  pem,
  size,
  switchable,
  text,
  texts,
} from "../reading/shape.js";
import { accessFields, securityShape } from "./security.js";

const identity = { ...each(notBlank, { key: pem, cert: pem, pfx: file }), passphrase: exactText };
const secureContext = {
  ...identity,
  ...each(notBlank, {
    ca: listOf(authority),
    crl: listOf(pem),
    minVersion: text,
    rejectUnauthorized: boolean,
  }),
  ciphers: text,
  ecdhCurve: text,
  sigalgs: text,
  maxVersion: text,
};

type CodeOnlyTls =
  | "SNICallback"
  | "pskCallback"
  | "pskIdentityHint"
  | "secureOptions"
  | "secureProtocol"
  | "ALPNProtocols"
  | "dhparam";

const tls = fields<Omit<TlsOptions, CodeOnlyTls>>({
  ...secureContext,
  mode: notBlank(text),
  honorCipherOrder: boolean,
  sessionIdContext: text,
  sessionTimeout: number,
  ticketKeys: file,
  enableTrace: boolean,
  requestCert: notBlank(boolean),
  serverNames: named(fields(identity)),
});

const http2Session: Fields<NonNullable<ChannelOptions["http2"]>> = {
  streamWindowBytes: size,
  connectionWindowBytes: size,
  maxQueuedBytes: size,
  maxFrameBytes: size,
  headerTableBytes: size,
  maxHeaderListBytes: size,
  maxOverheadFrames: number,
  keepAliveIntervalMs: duration,
  keepAliveTimeoutMs: duration,
};

const listener: Fields<Omit<ListenerOptions, "router" | "protocols" | "netServer"> & { http2: unknown }> = {
  port: number,
  host: notBlank(text),
  ipv6Only: boolean,
  path: notBlank(text),
  fd: number,
  reusePort: boolean,
  backlog: number,
  tcpKeepAliveMs: duration,
  tls: notBlank(switchable(tls)),
  proxyProtocol: switchable(accessFields<ProxyProtocolOptions>({ trustedAddresses: texts })),
  http1: switchable(
    fields<Http1Options>({ pipelining: boolean, maxPipelinedBytes: size, sendContinue: text }),
  ),
  http2: switchable(
    fields<Http2Options>({
      ...http2Session,
      maxConcurrentStreams: number,
      h2cUpgrade: boolean,
      extendedConnect: boolean,
    }),
  ),
  limits: fields<ListenerLimits>({
    maxRequestLineBytes: size,
    maxHeaderBytes: size,
    maxHeaderCount: number,
    maxBufferedBodyBytes: size,
    maxBodyBytes: size,
    maxDrainBytes: size,
    maxUnreadBytes: size,
    maxSelectionBytes: size,
    maxConnections: number,
    maxConcurrentRequests: number,
  }),
  timeouts: fields<ListenerTimeouts>({
    idleMs: duration,
    headMs: duration,
    stallMs: duration,
    maxConnectionAgeMs: duration,
  }),
};

const corsPolicy: Fields<CorsPolicy> = {
  enabled: boolean,
  origins: texts,
  methods: texts,
  headers: texts,
  exposedHeaders: texts,
  credentials: boolean,
  maxAgeMs: duration,
};

export const grpcShape = fields<Omit<GrpcOptions, "registry">>({
  maxMessageBytes: size,
  maxSendMessageBytes: size,
  compression: boolean,
  web: boolean,
  connect: boolean,
  health: boolean,
  reflection: boolean,
});

export const webSocketShape = fields<Omit<WebSocketOptions, "topics" | "extensions">>({
  protocols: texts,
  origins: notBlank((entry) => (texts(entry).includes("*") ? "*" : texts(entry))),
  compression: switchable(
    fields<CompressionOptions>({
      minBytes: size,
      level: number,
      serverNoContextTakeover: boolean,
      clientNoContextTakeover: boolean,
      serverMaxWindowBits: number,
      clientMaxWindowBits: number,
    }),
  ),
  maxMessageBytes: size,
  maxBufferedBytes: size,
  heartbeatMs: duration,
  closeTimeoutMs: duration,
  fragments: boolean,
});

export const listenerShape = fields(listener);

export const serverShape = fields({
  ...listener,
  listeners: named(listenerShape),
  capacity: fields<Capacity>({ maxBufferedBytes: size, maxDelayMs: duration }),
  stopOnSignals: switchable(fields<StopOptions>({ graceMs: duration, idleGraceMs: duration })),
  fastTransport: boolean,
  cors: switchable(
    accessFields<CorsOptions>({
      ...corsPolicy,
      paths: listOf(accessFields<CorsPathPolicy>({ ...corsPolicy, path: text })),
    }),
  ),
  security: securityShape,
  grpc: grpcShape,
  webSocket: webSocketShape,
});

export const channelShape = fields<Omit<ChannelOptions, "credentials"> & { addresses: unknown }>({
  addresses: texts,
  protocol: text,
  httpVersion: text,
  tls: notBlank(switchable(fields({ ...secureContext, servername: text, allowCommonName: boolean }))),
  authority: text,
  forwardProxy: text,
  allowCleartextCredentials: boolean,
  maxMessageBytes: size,
  connectTimeoutMs: duration,
  initialBackoffMs: duration,
  maxBackoffMs: duration,
  serviceConfig: exactText,
  maxRetryBufferBytes: size,
  maxRetryStreamBytes: size,
  http2: fields(http2Session),
});
