import type { DescMessage } from "@bufbuild/protobuf";
import { MartletError } from "../errors/martlet-error.js";
import type { HeaderValue } from "../http/response/fields.js";
import { invalidOption, option, readOptions } from "../options/rules.js";
import { type DelimitedDefinition, readDefinition } from "../protobuf/definition.js";
import { DelimitedConnection, type DelimitedSocket } from "../protobuf/socket.js";
import { authorityOf } from "../transport/endpoints.js";
import type { ClientTlsOptions } from "../transport/tls/options.js";
import type { Transport } from "../transport/transport.js";
import { openTransport } from "./dial.js";
import { dialRules, signalRule, upgradeFieldsRule } from "./options.js";
import { dialAndUpgrade, type UpgradeRequest } from "./upgrade.js";

/** Where and how `connectDelimited` connects. */
export interface DelimitedClientOptions {
  /** Default: `"127.0.0.1"`. */
  host?: string;
  /** Needed unless `path` is given. */
  port?: number;
  /** A Unix socket, in place of `host` and `port`. */
  path?: string;
  /** Node's TLS options; `{}` for the defaults. Default: cleartext. */
  tls?: ClientTlsOptions;
  /** The route, such as `"/notes"`, at which to upgrade from HTTP/1.1. Default: a raw connection. */
  upgrade?: string;
  /** Sent with the request for the upgrade. */
  headers?: Readonly<Record<string, HeaderValue>>;
  /** For connecting, TLS and the upgrade together. Default: 20 s. */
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
  headers: upgradeFieldsRule,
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
  const { upgrade: target, headers: fields, ...address } = readOptions("", options, rules);
  const { host, port, path } = address;
  if ((port === undefined) === (path === undefined))
    throw invalidOption("port", 'or "path" is needed, not both');

  if (target === undefined && fields.length > 0) throw invalidOption("headers", 'needs "upgrade"');

  const open = (transport: Transport): DelimitedSocket<Response, Request> => {
    const settings = { role: "client", incoming, outgoing, maxMessageBytes, idleMs: 0 } as const;
    const socket = new DelimitedConnection(transport, settings);
    transport.handOver(name, () => socket);
    return socket;
  };
  if (target === undefined) {
    const { transport } = await openTransport(address);
    transport.write(preface);
    return open(transport);
  }
  const request: UpgradeRequest<DelimitedSocket<Response, Request>> = {
    token: name,
    target,
    authority: port === undefined ? "localhost" : authorityOf(host, port),
    fields,
    failure: upgradeFailed,
    start({ status, headers }, { transport }) {
      if (status !== 101) throw upgradeFailed(`The server refused the upgrade with status ${status}`);
      if (!headers.hasToken("upgrade", name)) throw upgradeFailed(`The server did not switch to ${name}`);
      return open(transport);
    },
  };
  return dialAndUpgrade(address, request);
}

function upgradeFailed(message: string): MartletError {
  return new MartletError("ERR_UPGRADE_FAILED", message);
}
