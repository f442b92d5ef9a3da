import { setTimeout as delay } from "node:timers/promises";
import type { GrpcServices } from "../../../grpc.js";
import {
  type Handler,
  type Logger,
  MartletError,
  type ServerFeature,
  type ServerSetup,
} from "../../../index.js";
import { invalidOption, option, readOptions } from "../../../spi.js";
import { type EndpointOptions, endpointRules, mount } from "../endpoint.js";
import { diskCheck, eventLoopCheck, heapCheck } from "./built-in.js";
import { CheckRunner, type HealthCheck, type NamedResult, PROBES, type Probe } from "./check.js";

/** What `health` takes. */
export interface HealthOptions extends EndpointOptions {
  /** One with the name of a built-in check takes its place. */
  checks?: readonly HealthCheck[];
  /** Whether the checks `heap`, `disk` and `eventLoop` run. Default: true. */
  builtIn?: boolean;
  /** For each check that has none of its own. Default: 5 s. */
  timeoutMs?: number;
  /** Whether a response lists the checks, or has only the status. Default: true. */
  details?: boolean;
  /** How long a stopping server goes on serving as not ready, for balancers to notice. Default: 0. */
  drainDelayMs?: number;
  /**
   * Services whose `grpc.health.v1.Health` follows the checks, and whose own states join the full report.
   *
   * The service names `live`, `ready` and `started` then give one probe each. The three probes leave out what
   * `setServing` has said, so that one service does not take the others down.
   */
  grpc?: GrpcServices;
  /** The pause between runs of the checks for `grpc`. Default: 5 s. */
  intervalMs?: number;
}

/** The answer to a probe. It is up if all its checks are. */
export interface HealthReport {
  readonly status: "UP" | "DOWN";
  readonly checks: readonly NamedResult[];
}

const rules = {
  ...endpointRules("/health"),
  checks: option.custom<readonly HealthCheck[]>([], "an array of checks", Array.isArray),
  builtIn: option.boolean(true),
  timeoutMs: option.delay(5000, 1),
  details: option.boolean(true),
  drainDelayMs: option.delay(0, 0),
  grpc: option.custom<GrpcServices, undefined>(
    undefined,
    "what grpc() gives",
    (services) => typeof services.setReady === "function",
  ),
  intervalMs: option.delay(5000, 1),
};

type Settings = { [Name in keyof typeof rules]: ReturnType<(typeof rules)[Name]> };
type Phase = "starting" | "running" | "draining";

/** The probes that a phase fails, whatever the checks say. */
const FAILS_IN: Readonly<Record<Phase, readonly Probe[]>> = {
  starting: ["ready", "started"],
  running: [],
  draining: ["ready"],
};

const BUILT_IN_SERVICE = /^grpc\.(?:health|reflection)\./;

/** The feature that `health` makes. */
export class Health implements ServerFeature {
  readonly name = "health";
  /** The lightest starts last and stops first: ready after all other features, and not ready before them. */
  readonly weight = -1000;
  readonly #settings: Settings;
  readonly #runners = new Map<string, CheckRunner>();
  #phase: Phase = "starting";
  #logger: Logger | undefined;
  #timer: NodeJS.Timeout | undefined;

  /** @internal */
  constructor(settings: Settings) {
    this.#settings = settings;
    for (const [index, check] of settings.checks.entries()) this.#add(check, `health.checks[${index}]`);
    for (const check of settings.builtIn ? [heapCheck(), diskCheck(), eventLoopCheck()] : [])
      if (!this.#runners.has(check.name)) this.add(check);
  }

  /** Adds a check, also to a running server. */
  add(check: HealthCheck): this {
    this.#add(check, "check");
    return this;
  }

  /** Runs the checks of a probe, or all, side by side. */
  async report(probe?: Probe): Promise<HealthReport> {
    if (probe !== undefined && !PROBES.includes(probe))
      throw new MartletError(
        "ERR_INVALID_ARGUMENT",
        `report() takes nothing, or one of ${PROBES.join(", ")}`,
      );
    const runners = [...this.#runners.values()].filter(({ probes }) => !probe || probes.includes(probe));
    const checks = await Promise.all(runners.map((runner) => runner.run(this.#logger)));
    // In no probe: readiness is passed on to gRPC, where one service that is down would take all others along.
    if (probe === undefined) checks.push(...this.#grpcResults());
    if (FAILS_IN[this.#phase].includes(probe ?? "ready"))
      checks.push({ name: "server", status: "DOWN", data: { phase: this.#phase } });
    const isUp = checks.every(({ status }) => status === "UP");
    if (probe !== undefined) this.#tellGrpc(probe, isUp);
    return { status: isUp ? "UP" : "DOWN", checks };
  }

  setup(server: ServerSetup): void {
    this.#logger = server.logger;
    for (const probe of PROBES) this.#tellGrpc(probe, probe === "live");
    mount(server, this.#settings, (router, base) => {
      router.get(base || "/", this.#handlerFor(undefined));
      for (const probe of PROBES) router.get(`${base}/${probe}`, this.#handlerFor(probe));
    });
  }

  async afterStart(): Promise<void> {
    this.#phase = "running";
    if (this.#settings.grpc !== undefined) await this.#poll();
  }

  async beforeStop(): Promise<void> {
    this.#phase = "draining";
    clearTimeout(this.#timer);
    if (this.#settings.drainDelayMs > 0) await delay(this.#settings.drainDelayMs);
  }

  #add(check: HealthCheck, optionName: string): void {
    const runner = new CheckRunner(check, optionName, this.#settings.timeoutMs);
    if (this.#runners.has(runner.name)) throw invalidOption(optionName, `repeats the name "${runner.name}"`);
    this.#runners.set(runner.name, runner);
  }

  #handlerFor(probe: Probe | undefined): Handler {
    return async (_req, res) => {
      const { status, checks } = await this.report(probe);
      res.status(status === "UP" ? 200 : 503).json(this.#settings.details ? { status, checks } : { status });
    };
  }

  /** gRPC's `Watch` has to learn of a change without being asked. */
  async #poll(): Promise<void> {
    await Promise.all(PROBES.map((probe) => this.report(probe)));
    if (this.#phase === "running")
      this.#timer = setTimeout(() => this.#poll(), this.#settings.intervalMs).unref();
  }

  #grpcResults(): NamedResult[] {
    return [...(this.#settings.grpc?.listServing() ?? [])]
      .filter(([name]) => !PROBES.includes(name as Probe) && !BUILT_IN_SERVICE.test(name))
      .map(([name, isServing]) => ({ name: name === "" ? "grpc" : name, status: isServing ? "UP" : "DOWN" }));
  }

  #tellGrpc(probe: Probe, isUp: boolean): void {
    const { grpc } = this.#settings;
    grpc?.setServing(probe, isUp);
    if (probe === "ready") grpc?.setReady(isUp);
  }
}

/**
 * Serves `/health`, `/health/live`, `/health/ready` and `/health/started`: 200 when up, and 503 when down.
 *
 * The body is a `HealthReport` as JSON. Probes that overlap share one run of a check.
 */
export function health(options?: HealthOptions): Health {
  return new Health(readOptions("health", options, rules));
}
