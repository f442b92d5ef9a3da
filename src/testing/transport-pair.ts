import type { Limits, Timeouts } from "../http/limits.js";
import { defaultLogger, type Logger } from "../http/logger.js";
import { Router } from "../routing/router.js";
import { Connection } from "../server/connection.js";
import { Listener } from "../server/listener.js";
import { readOptions } from "../spi/options.js";
import type { ConnectionContext, Upgrader } from "../spi/protocol.js";
import { limitRules, timeoutRules } from "../spi/settings.js";
import { Timer } from "../spi/timer.js";
import type { Transport } from "../spi/transport.js";
import { MemoryTransport } from "./memory-transport.js";

/** What the server's end of a pair is given. The defaults are those of `createServer`. */
export interface TransportPairOptions {
  router?: Router;
  upgraders?: readonly Upgrader[];
  limits?: Partial<Limits>;
  timeouts?: Partial<Timeouts>;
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

const timer = new Timer();

/** Makes a connection in memory, with a socket's backpressure, half-close and timeouts. */
export function createTransportPair(options: TransportPairOptions = {}): TransportPair {
  const { router = new Router(), upgraders = [], logger = defaultLogger } = options;
  const limits = readOptions("limits", options.limits, limitRules);
  const timeouts = readOptions("timeouts", options.timeouts, timeoutRules);
  const address = { host: "", port: 0, path: undefined, tls: undefined, fastTransport: false };
  const settings = { ...address, name: "default", router, selectors: [], upgraders, limits, timeouts };
  const listener = new Listener(settings, timer.start(), logger);
  const context = new Connection(listener, (owner) => new MemoryTransport(listener, owner));
  const client = new MemoryTransport({
    limits,
    timeouts: { idleMs: 0, headMs: 0, stallMs: 0 },
    timer,
    logger,
  });
  MemoryTransport.join(client, context.transport as MemoryTransport);
  return { client, server: context.transport, context };
}
