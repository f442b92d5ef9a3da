import type { ConnectionOptions } from "node:tls";
import type { DescMessage } from "@bufbuild/protobuf";
import { type HeaderValue, toFields } from "../http/response-fields.js";
import { type DelimitedDefinition, readDefinition } from "../protobuf/definition.js";
import { DelimitedConnection, type DelimitedSocket } from "../protobuf/socket.js";
import { authorityOf } from "../server/bind.js";
import { invalidOption, option, readOptions } from "../spi/options.js";
import { dial } from "./dial.js";
import { dialRules, signalRule } from "./options.js";
import { requestUpgrade } from "./upgrade.js";

/** Where and how `connectDelimited` connects. */
export interface DelimitedClientOptions {
  /** Default: `"127.0.0.1"`. */
  host?: string;
  port?: number;
  /** A Unix socket, in place of `host` and `port`. */
  path?: string;
  /** Node's TLS options; `{}` for the defaults. Default: cleartext. */
  tls?: ConnectionOptions;
  /** The route, such as `"/notes"`, at which to upgrade from HTTP/1.1. Default: a raw connection. */
  upgrade?: string;
  /** Sent with the request for the upgrade. */
  headers?: Readonly<Record<string, HeaderValue>>;
  /** For connecting, and again for the upgrade. Default: 20 s. */
  connectTimeoutMs?: number;
  /** Gives up connecting. It has no effect on an open socket. */
  signal?: AbortSignal;
}

const rules = {
  ...dialRules,
  host: option.custom<string>("127.0.0.1", "a host name or an address", (value) => /^[!-~]+$/.test(value)),
  port: option.integer(undefined, 1, 65_535),
  path: option.string(undefined),
  upgrade: option.custom<string, undefined>(undefined, 'a percent-encoded path such as "/notes"', (value) =>
    /^\/[!-~]*$/.test(value),
  ),
  headers: option.custom<Record<string, HeaderValue>>({}, "an object", (value) => typeof value === "object"),
  signal: signalRule,
};

/** Connects to a server of `delimitedProtocol` that has the same definition. */
export async function connectDelimited<Request extends DescMessage, Response extends DescMessage>(
  definition: DelimitedDefinition<Request, Response>,
  options: DelimitedClientOptions,
): Promise<DelimitedSocket<Response, Request>> {
  const {
    name,
    request: outgoing,
    response: incoming,
    preface,
    maxMessageBytes,
  } = readDefinition(definition);
  const {
    upgrade: target,
    headers,
    connectTimeoutMs: timeoutMs,
    ...address
  } = readOptions("", options, rules);
  const { host, port, path, signal } = address;
  if ((port === undefined) === (path === undefined))
    throw invalidOption("port", 'or "path" is needed, not both');
  const fields = toFields(headers);
  if (target === undefined && fields.length > 0) throw invalidOption("headers", 'needs "upgrade"');

  const { transport } = await dial({ ...address, timeoutMs });
  if (target === undefined) {
    transport.write(preface);
  } else {
    const authority = port === undefined ? "localhost" : authorityOf(host, port);
    await requestUpgrade(transport, { token: name, target, authority, fields, timeoutMs, signal });
  }
  const settings = { role: "client", incoming, outgoing, maxMessageBytes, idleMs: 0 } as const;
  const socket = new DelimitedConnection(transport, settings);
  transport.handOver(name, () => socket);
  return socket;
}
