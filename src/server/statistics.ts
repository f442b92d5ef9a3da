import type { BudgetStatistics } from "../transport/ledger/ledger.js";

/** Through a proxy or an upgrader for any token, a peer chooses the names. */
const MAX_PROTOCOLS = 64;
const OTHER = "other";

/** Counts for one protocol on one listener, since the server was made. */
export interface ProtocolStatistics {
  /** Connections that are open now. */
  openConnections: number;
  /** Connections so far. One that was upgraded counts for both of its protocols. */
  totalConnections: number;
  /** HTTP requests so far, refused ones included. */
  requests: number;
  /** How often a peer broke the protocol. */
  protocolErrors: number;
}

/** Counts for one listener. Its totals include connections on which no protocol was recognised. */
export interface ListenerStatistics extends ProtocolStatistics {
  /** Connections that were closed for `limits.maxConnections`. */
  refusedConnections: number;
  /** Requests that were refused for `limits.maxConcurrentRequests` or `capacity.maxDelayMs`. */
  refusedRequests: number;
  /** How often the process ran out of file descriptors, so that new connections were closed at once. */
  descriptorShortages: number;
  /** `capacity.maxBufferedBytes`. It is the whole server's, and so the same for each listener. */
  budget: BudgetStatistics;
  /**
   * By the name of a selector, or the token of an upgrader. Past 64 names, new ones count as `"other"`.
   *
   * So HTTP/2 after an upgrade is `h2c`. A WebSocket or a tunnel on an HTTP/2 stream counts as a request, and
   * not as a connection.
   */
  protocols: Record<string, ProtocolStatistics>;
}

/** A connection points at the counters of its protocol, so counting takes no look-up. */
export class ProtocolCounters implements ProtocolStatistics {
  readonly protocol: string;
  openConnections = 0;
  totalConnections = 0;
  requests = 0;
  protocolErrors = 0;

  constructor(protocol: string) {
    this.protocol = protocol;
  }
}

/** The running counts of a listener. */
export class ListenerCounters {
  /** For connections that wait for their PROXY header or TLS handshake. They are not open yet. */
  readonly arriving = new ProtocolCounters("unknown");
  /** For connections that wait for selection. Every open connection has passed through here. */
  readonly selecting = new ProtocolCounters("unknown");
  refusedConnections = 0;
  refusedRequests = 0;
  descriptorShortages = 0;
  readonly #byProtocol = new Map<string, ProtocolCounters>();

  of(protocol: string): ProtocolCounters {
    let counters = this.#byProtocol.get(protocol);
    if (counters === undefined) {
      if (this.#byProtocol.size >= MAX_PROTOCOLS && protocol !== OTHER) return this.of(OTHER);
      counters = new ProtocolCounters(protocol);
      this.#byProtocol.set(protocol, counters);
    }
    return counters;
  }

  snapshot(): Omit<ListenerStatistics, "budget"> {
    const named = [...this.#byProtocol.values()];
    const sum = (count: keyof ProtocolStatistics): number =>
      named.reduce((total, counters) => total + counters[count], this.selecting[count]);
    return {
      openConnections: sum("openConnections"),
      totalConnections: this.selecting.totalConnections,
      refusedConnections: this.refusedConnections,
      requests: sum("requests"),
      refusedRequests: this.refusedRequests,
      descriptorShortages: this.descriptorShortages,
      protocolErrors: sum("protocolErrors") + this.arriving.protocolErrors,
      protocols: Object.fromEntries(named.map(({ protocol, ...counts }) => [protocol, counts])),
    };
  }
}
