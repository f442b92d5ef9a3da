import type { Logger } from "../logging/logger.js";
import { loggerRule } from "../logging/logger-rule.js";
import { option, readOptions } from "../options/rules.js";
import { Router } from "../routing/router.js";
import { routerRule } from "../routing/router-rule.js";
import { capacityRules } from "../server/capacity.js";
import { Connection } from "../server/connection.js";
import { ConnectionHost } from "../server/connection-host.js";
import { createChannels } from "../server/events.js";
import { listenerLimitRules, listenerTimeoutRules } from "../server/listener-limits.js";
import type { ConnectionContext, Upgrader } from "../spi/protocol.js";
import { Ledger } from "../transport/ledger/ledger.js";
import type { Limits, Timeouts } from "../transport/limits.js";
import { LinkTransport } from "../transport/link-transport.js";
import { Timer } from "../transport/timer.js";
import type { Transport } from "../transport/transport.js";
import { MemoryLink } from "./memory-link.js";

/** What the server's end of a pair is given. The defaults are those of `createServer`. */
export interface TransportPairOptions {
  /** Answers what the protocol passes to `context.serve`. */
  router?: Router;
  /** The listener-wide upgraders. */
  upgraders?: readonly Upgrader[];
  /** Sizes and counts past which a peer is refused. */
  limits?: Partial<Limits>;
  /** How long the client's end may keep the server's waiting. */
  timeouts?: Partial<Timeouts>;
  /** Where the server's end reports. */
  logger?: Logger;
}

/** Two connected transports. Each begins to read at its `handOver`. */
export interface TransportPair {
  /** The end that the test drives. It has no timeouts. */
  readonly client: Transport;
  /** The end for the protocol under test. `shutdown` does to it what `server.stop()` would. */
  readonly server: Transport & { shutdown(): void };
  /** What a listener would pass to `connect` along with `server`. */
  readonly context: ConnectionContext;
}

const rules = {
  router: routerRule,
  upgraders: option.custom<readonly Upgrader[]>([], "an array of upgraders", Array.isArray),
  limits: option.group(listenerLimitRules),
  timeouts: option.group(listenerTimeoutRules),
  logger: loggerRule,
};

const NO_TIMEOUTS: Timeouts = { idleMs: 0, headMs: 0, stallMs: 0 };

const timer = new Timer();

/** What a listener with these options would hold its connections in. */
export function createHost(options: TransportPairOptions | undefined): ConnectionHost {
  const { router = new Router(), logger, ...rest } = readOptions("", options, rules);
  const ledger = new Ledger(readOptions("capacity", {}, capacityRules).maxBufferedBytes, timer, logger);
  const services = { timer: timer.start(), ledger, logger, events: createChannels(logger) };
  return new ConnectionHost({ ...rest, name: "default", router, selectors: [] }, services);
}

/** Makes a connection in memory, with a socket's backpressure, half-close and timeouts. */
export function createTransportPair(options?: TransportPairOptions): TransportPair {
  const host = createHost(options);
  const { limits, logger } = host;
  const link = new MemoryLink();
  const settings = { limits, timer, logger, timeouts: NO_TIMEOUTS };
  const client = new LinkTransport(link, {
    settings,
    dialledHost: "localhost",
    onHandOver() {},
    onClose() {},
  });
  const context = new Connection(host, new MemoryLink(link));
  const shutdown = context.transport.shutdown.bind(context.transport);
  context.transport.shutdown = () => {
    host.draining.abort();
    shutdown();
  };
  return { client, server: context.transport, context };
}
