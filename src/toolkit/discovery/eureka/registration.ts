import { isIP } from "node:net";
import {
  type Logger,
  MartletError,
  type Server,
  type ServerFeature,
  type ServerSetup,
} from "../../../index.js";
import { invalidArgument, invalidOption, option, readOptions } from "../../../spi.js";
import { type InstanceStatus, STATUSES, uriOf } from "../instance.js";
import { stringsRule } from "../rules.js";
import { connectionRules, EurekaClient, type EurekaConnectionOptions } from "./client.js";
import { type OwnAddress, ownAddress } from "./own-address.js";

/** What `eurekaRegistration` takes. */
export interface EurekaRegistrationOptions extends EurekaConnectionOptions {
  /** The name by which others look this service up. */
  app: string;
  /** The listener to announce. Default: the default one. */
  listener?: string;
  /** The name or address by which others reach it. Default: `ipAddress`. */
  host?: string;
  /** Default: the listener's; if that is every interface, the machine's first outer one. */
  ipAddress?: string;
  /** Default: the listener's. */
  port?: number;
  /** Whether others use TLS. Default: whether the listener does. */
  secure?: boolean;
  /** Default: `host:app:port`. */
  instanceId?: string;
  /** The status at first. Default: `"UP"`. */
  status?: InstanceStatus;
  metadata?: Readonly<Record<string, string>>;
  /** Default: 30 s, which Eureka's self-preservation counts on. */
  heartbeatMs?: number;
  /** How long Eureka keeps it without a heartbeat. Default: three times `heartbeatMs`. */
  leaseMs?: number;
}

const rules = {
  ...connectionRules,
  app(value: unknown, name: string): string {
    if (typeof value === "string" && /^\w[\w.-]*$/.test(value)) return value;
    throw invalidOption(name, "must be a name of letters, digits, dots, hyphens and underscores");
  },
  listener: option.string(undefined),
  host: option.string(undefined),
  ipAddress: option.custom<string, undefined>(undefined, "an IP address", isIP),
  port: option.integer(undefined, 1, 65_535),
  secure: option.custom<boolean, undefined>(
    undefined,
    "true or false",
    (value) => typeof value === "boolean",
  ),
  instanceId: option.string(undefined),
  status: option.oneOf(...STATUSES),
  metadata: stringsRule,
  heartbeatMs: option.delay(30_000, 1),
  leaseMs: option.delay(undefined, 1),
};

type Instance = ReturnType<typeof describe>;
type Settings = { readonly [Name in keyof typeof rules]: ReturnType<(typeof rules)[Name]> };

/** A server's entry in Eureka, from its start to its stop. */
export class EurekaRegistration implements ServerFeature {
  readonly name: string;
  /** So light that it registers when all else has started, and leaves before anything stops. */
  readonly weight = -1000;
  readonly #settings: Settings;
  readonly #client: EurekaClient;
  #logger!: Logger;
  /** Set while the server runs. */
  #instance: Instance | undefined;
  #status: InstanceStatus;
  /** Until `setStatus` is called, an operator's OUT_OF_SERVICE in Eureka goes before this server's UP. */
  #isStatusSet = false;
  /** Eureka takes the entry with the later of these for the true one. */
  #changedAt = 0;
  #registeredVersion: number | undefined;
  #timer: NodeJS.Timeout | undefined;
  /** Requests go one at a time, so that no late heartbeat registers a server that has left. */
  #queue: Promise<void> = Promise.resolve();

  /** @internal */
  constructor(options: EurekaRegistrationOptions) {
    this.#settings = readOptions("eurekaRegistration", options, rules);
    const { app, status, heartbeatMs, leaseMs = Infinity } = this.#settings;
    if (leaseMs <= heartbeatMs)
      throw invalidOption("eurekaRegistration.leaseMs", `must be more than heartbeatMs (${heartbeatMs})`);
    this.name = `eureka:${app}`;
    this.#client = new EurekaClient(this.#settings);
    this.#status = status;
  }

  /**
   * Tells Eureka a new status. If that fails, it is logged, and tried again in place of the next heartbeat.
   *
   * UP and OUT_OF_SERVICE go through Eureka's status resource, and Eureka keeps such a status while the lease
   * lasts. So a server that is killed while OUT_OF_SERVICE and restarts at once must set UP.
   */
  async setStatus(status: InstanceStatus): Promise<void> {
    if (!STATUSES.includes(status)) throw invalidArgument(`setStatus() takes one of ${STATUSES.join(", ")}`);
    this.#status = status;
    this.#isStatusSet = true;
    await this.#announce();
  }

  async #announce(): Promise<void> {
    this.#changedAt = Math.max(Date.now(), this.#changedAt + 1);
    this.#queue = this.#queue.then(() => this.#beat());
    await this.#queue;
  }

  /** @internal */
  setup(server: ServerSetup): void {
    server.listener(this.#settings.listener);
    this.#logger = server.logger;
  }

  /** @internal */
  afterStart(server: Server): Promise<void> {
    const settings = this.#settings;
    this.#instance = describe(ownAddress(server.listener(settings.listener), settings), settings);
    return this.#announce();
  }

  /** @internal */
  async beforeStop(): Promise<void> {
    const instance = this.#instance;
    this.#instance = undefined;
    await this.#queue;
    clearTimeout(this.#timer);
    if (instance) await this.#client.send({ method: "DELETE", path: [instance.app, instance.instanceId] });
  }

  async #beat(): Promise<void> {
    const instance = this.#instance;
    if (instance === undefined) return;
    clearTimeout(this.#timer);
    const version = this.#changedAt;
    const state = { status: this.#status, lastDirtyTimestamp: String(version) };
    try {
      const isRenewed =
        this.#registeredVersion === version &&
        (await this.#client.send({ method: "PUT", path: [instance.app, instance.instanceId], query: state }));
      if (!isRenewed) await this.#register(instance, state);
      this.#registeredVersion = version;
    } catch (err) {
      this.#logger.warn({ err }, "Eureka was not told of this server; the next heartbeat tries again");
    }
    this.#timer = setTimeout(() => {
      this.#queue = this.#queue.then(() => this.#beat());
    }, this.#settings.heartbeatMs).unref();
  }

  async #register(
    instance: Instance,
    state: { status: InstanceStatus; lastDirtyTimestamp: string },
  ): Promise<void> {
    const { status: value, lastDirtyTimestamp } = state;
    await this.#client.send({
      method: "POST",
      path: [instance.app],
      body: { instance: { ...instance, ...state } },
    });
    // Eureka believes any other status, but between these two it keeps what it has (its LeaseExistsRule).
    if (value !== "OUT_OF_SERVICE" && !(value === "UP" && this.#isStatusSet)) return;
    const path = [instance.app, instance.instanceId, "status"];
    if (await this.#client.send({ method: "PUT", path, query: { value, lastDirtyTimestamp } })) return;
    throw new MartletError("ERR_EUREKA_FAILED", `Eureka answered 404 for the status ${value}`);
  }
}

/**
 * A server feature that registers with Eureka, sends heartbeats, and deregisters before the server drains.
 *
 * The server starts even if Eureka is down. Each heartbeat tries again, and registers anew if Eureka has
 * forgotten the instance. Eureka takes `heartbeatMs` and `leaseMs` in whole seconds, rounded up.
 *
 * Workers that share a port share one entry, which a worker that stops removes until the next heartbeat of
 * another. Give each its own `instanceId` if they are replaced one by one.
 */
export function eurekaRegistration(options: EurekaRegistrationOptions): EurekaRegistration {
  return new EurekaRegistration(options);
}

/** The parts of Eureka's `InstanceInfo` that do not change. */
function describe({ host, ipAddress, port, secure }: OwnAddress, settings: Settings) {
  const { app, instanceId, metadata, heartbeatMs, leaseMs = 3 * heartbeatMs } = settings;
  return {
    instanceId: instanceId ?? `${host}:${app}:${port}`,
    app: app.toUpperCase(),
    hostName: host,
    ipAddr: ipAddress,
    vipAddress: app,
    secureVipAddress: app,
    homePageUrl: `${uriOf(secure ? "https" : "http", host, port)}/`,
    port: { $: port, "@enabled": String(!secure) },
    securePort: { $: port, "@enabled": String(secure) },
    dataCenterInfo: { "@class": "com.netflix.appinfo.InstanceInfo$DefaultDataCenterInfo", name: "MyOwn" },
    leaseInfo: {
      renewalIntervalInSecs: Math.ceil(heartbeatMs / 1000),
      durationInSecs: Math.ceil(leaseMs / 1000),
    },
    metadata,
  };
}
