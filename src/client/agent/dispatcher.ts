import { readOptions } from "../../options/rules.js";
import type { Limits } from "../../transport/limits.js";
import { limitRules } from "../../transport/settings.js";
import { Timer } from "../../transport/timer.js";
import type { Target } from "../pool/address.js";
import { type HttpChoice, networkConnector } from "../pool/connector.js";
import { detached } from "../pool/detached.js";
import { InFlight } from "../pool/in-flight.js";
import type { Link } from "../pool/linked-list.js";
import type { AgentSettings } from "./options.js";
import { Origin, type OriginSettings } from "./origin.js";
import { RequestError } from "./request-error.js";

/** A request, as the dispatcher sees it. */
export interface Admitted {
  readonly mayHaveBeenProcessed: boolean;
  /** It must then call `release`. */
  fail(error: unknown): void;
}

/** The inside of an agent: its requests in flight, their clock, and an `Origin` for each server in use. */
export class Dispatcher {
  readonly settings: AgentSettings;
  readonly limits: Limits;
  readonly inFlight = new InFlight<Admitted>((call) => call.fail(closed(call.mayHaveBeenProcessed)));
  /** Runs while there are requests or connections. */
  readonly timer = new Timer();
  /** Aborts when the agent has closed. */
  readonly closed = new AbortController();
  readonly #origins: Record<HttpChoice, Map<string, Origin>> = {
    http1: new Map(),
    http2: new Map(),
    alpn: new Map(),
  };
  #isTicking = false;

  constructor(settings: AgentSettings) {
    this.settings = settings;
    this.limits = readOptions("limits", settings.limits, limitRules);
  }

  /** Throws if the agent is closed. */
  checkOpen(): void {
    if (this.inFlight.isClosed) throw closed(false);
  }

  /** Counts a request until `release`. */
  admit(call: Admitted): Link<Admitted> {
    if (!this.#isTicking) detached(() => this.timer.start());
    this.#isTicking = true;
    return this.inFlight.add(call);
  }

  release(link: Link<Admitted>): void {
    this.inFlight.remove(link);
    this.#restIfUnused();
  }

  originFor(target: Target, wanted: HttpChoice): Origin {
    const choice = wanted === "alpn" && target.tls === undefined ? "http1" : wanted;
    return this.#origins[choice].get(target.key) ?? this.#addOrigin(target, choice);
  }

  close(graceMs: number): Promise<void> {
    return this.inFlight.close(graceMs, () => {
      this.closed.abort();
      for (const origins of Object.values(this.#origins)) {
        for (const origin of origins.values()) origin.pool.close();
        origins.clear();
      }
      this.#restIfUnused();
    });
  }

  #addOrigin(target: Target, choice: HttpChoice): Origin {
    const origins = this.#origins[choice];
    const origin = new Origin(target, this.#originSettings(choice), () => {
      if (origins.get(target.key) === origin) origins.delete(target.key);
      this.#restIfUnused();
    });
    origins.set(target.key, origin);
    return origin;
  }

  #originSettings(choice: HttpChoice): OriginSettings {
    const { timeouts, maxConnections, maxQueuedRequests, http2Session, forwardProxy, fastTransport, logger } =
      this.settings;
    return {
      connect: networkConnector({
        choice,
        connectTimeoutMs: timeouts.connectMs,
        // The transport's own watch covers what a call has written already, and must not be the stricter.
        timeouts: { stallMs: timeouts.stallMs && Math.max(timeouts.stallMs, 60_000) },
        forwardProxy,
        fastTransport,
        logger,
        ledger: this.settings.ledger,
      }),
      maxConnections,
      maxQueuedRequests,
      settingsTimeoutMs: timeouts.connectMs,
      http2: { ...http2Session, maxHeaderListBytes: this.limits.maxHeaderBytes },
      http2IdleMs: timeouts.http2IdleMs,
      // A call counts the body itself, for both versions.
      http1: { limits: { ...this.limits, maxBodyBytes: Infinity }, idleMs: timeouts.idleMs },
      isHttp1: choice === "http1",
    };
  }

  #restIfUnused(): void {
    const { http1, http2, alpn } = this.#origins;
    if (!this.inFlight.isEmpty || http1.size + http2.size + alpn.size > 0) return;
    this.timer.stop();
    this.#isTicking = false;
  }
}

function closed(mayHaveBeenProcessed: boolean): RequestError {
  return new RequestError("ERR_AGENT_CLOSED", "The agent is closed", mayHaveBeenProcessed);
}
