import { Channel } from "../client/grpc/channel.js";
import { type ChannelOptions, channelRules } from "../client/grpc/channel-options.js";
import type { Target } from "../client/pool/address.js";
import type { Connector } from "../client/pool/connector.js";
import { Http2Connection } from "../http2/server/connection.js";
import { readServerOptions } from "../http2/server/options.js";
import type { Logger } from "../logging/logger.js";
import { loggerRule } from "../logging/logger-rule.js";
import { readOptions } from "../options/rules.js";
import { type Mountable, Router } from "../routing/router.js";
import { createTransportPair } from "./transport-pair.js";

/** The options of `inProcessChannel`. */
export interface InProcessOptions
  extends Pick<ChannelOptions, "authority" | "credentials" | "maxMessageBytes"> {
  /** Timeouts and retries by method, as for `createChannel`. */
  serviceConfig?: ChannelOptions["serviceConfig"];
  /** Where the serving side reports. Default: standard error. */
  logger?: Logger;
}

const TARGET: Target = {
  key: "this process",
  authority: "localhost",
  host: undefined,
  port: undefined,
  path: undefined,
  tls: undefined,
};

const rules = {
  authority: channelRules.authority,
  credentials: channelRules.credentials,
  maxMessageBytes: channelRules.maxMessageBytes,
  // The channel's own rules read it below.
  serviceConfig: (value: unknown) => value,
  logger: loggerRule,
};

/**
 * A channel to a router or to `grpc()` in this process, without a port. Calls travel as HTTP/2 through
 * memory, so filters, interceptors, deadlines and backpressure work as they do on a socket.
 */
export function inProcessChannel(service: Mountable, options?: InProcessOptions): Channel {
  const { logger, ...channelOptions } = readOptions("", options, rules);
  const router = new Router().use(service);
  const serverOptions = readServerOptions(undefined);
  const connect: Connector = async () => {
    const { client, server, context } = createTransportPair({ router, logger });
    server.handOver("http2", () => new Http2Connection(server, context, serverOptions));
    return { transport: client, timer: context.timer };
  };
  return new Channel(
    { resolve: async () => [TARGET], connect },
    readOptions("", channelOptions, channelRules),
  );
}
