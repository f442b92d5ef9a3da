import type { Metrics } from "../../features/observe/index.js";
import type { GrpcServices } from "../../grpc.js";
import { MartletError, type ServerOptions } from "../../index.js";
import { option, readOptions } from "../../spi.js";
import type { Config } from "../config/index.js";
import { createRegistry, type Registry } from "../registry/index.js";
import { createScheduler, type Scheduler } from "../scheduling/index.js";
import { type Class, type Environment, misuse } from "./declaration.js";
import { Component } from "./wiring/component.js";
import { type Host, routersOf } from "./wiring/endpoints.js";
import { mount } from "./wiring/mount.js";
import { addService, addTasks } from "./wiring/service.js";

/** What `createApplication` takes. */
export interface ApplicationOptions {
  /** For `@Configured` and the like, and for the keys under `server.grpc` and `server.webSocket`. Default: none. */
  config?: Config;
  /** For `@Counted` and `@Timed`. It becomes a feature of the server. Default: none. */
  metrics?: Metrics;
  /** Where the classes are added. Default: a new one. */
  registry?: Registry;
  /** Where the tasks are added. It becomes a feature of the server. Default: a new one. */
  scheduler?: Scheduler;
  /** Gives the set that a listener's gRPC endpoints join. Default: a new one for each listener. */
  grpc?: (listener: string) => GrpcServices;
}

const withMethod = <T>(method: keyof T, expected: string) =>
  option.custom<T, undefined>(undefined, expected, (value) => typeof value[method] === "function");

const rules = {
  config: withMethod<Config>("duration", "what `await loadConfig()` gives"),
  metrics: withMethod<Metrics>("counted", "what metrics() gives"),
  registry: withMethod<Registry>("resolve", "what createRegistry() gives"),
  scheduler: withMethod<Scheduler>("cron", "what createScheduler() gives"),
  grpc: option.callback<Host["grpc"]>(undefined),
};

/** Decorated classes, as services of one registry. It serves one server. */
export class Application {
  /** Has the classes, and takes more services until the start. */
  readonly registry: Registry;
  /** Has the tasks. A server starts it; without one, call its `start`. */
  readonly scheduler: Scheduler;
  readonly #components: readonly Component[];
  readonly #metrics: Metrics | undefined;
  readonly #host: Host;
  #isServed = false;

  /** @internal */
  constructor(classes: readonly Class[], options: ApplicationOptions | undefined) {
    if (!Array.isArray(classes) || !classes.every((Class) => typeof Class === "function"))
      throw new MartletError("ERR_INVALID_ARGUMENT", "createApplication() takes an array of classes");
    const { config, metrics, grpc, registry, scheduler } = readOptions("", options, rules);
    this.registry = registry ?? createRegistry();
    this.scheduler = scheduler ?? createScheduler({ name: "tasks" });
    this.#metrics = metrics;
    this.#host = { registry: this.registry, config, grpc };
    const environment: Environment = {
      get config() {
        return config ?? missing("config");
      },
      get metrics() {
        return metrics ?? missing("metrics");
      },
    };
    this.#components = [...new Set(classes)].map((Class) => new Component(Class, environment));
    for (const component of this.#components) {
      addService(component, this.registry);
      addTasks(component, this.registry, this.scheduler);
    }
  }

  /**
   * Starts the registry, and gives `options` for `createServer` or `configuredServer` with the endpoints and
   * tasks. Endpoints are mounted in their listener's `router`, if `options` has one.
   */
  async serverOptions<Options extends ServerOptions = ServerOptions>(options?: Options): Promise<Options> {
    if (this.#isServed)
      throw new MartletError("ERR_APPLICATION_IN_USE", "An application serves one server; create another");
    this.#isServed = true;
    try {
      const complete = await this.registry.serverOptions(options);
      const endpoints = mount(await routersOf(this.#components, this.#host), complete);
      const features = new Set([...(complete.features ?? []), endpoints, this.scheduler]);
      if (this.#metrics !== undefined) features.add(this.#metrics);
      return { ...complete, features: [...features] } as ServerOptions as Options;
    } catch (error) {
      await this.registry.stop();
      throw error;
    }
  }
}

/**
 * Adds `classes` to a registry, and their tasks to a scheduler. Nothing is constructed yet.
 *
 * Decorated fields may be `#private`, but decorated methods are neither static nor `#private`. A subclass
 * inherits all declarations, also for methods that it overrides, and its own `@Service` or endpoint replaces
 * the inherited one. Importing this module defines `Symbol.metadata` where that is missing.
 *
 * Guards and `@Use` run only for a route that matches, so `cors()` belongs on the router. Each run of a task
 * has a request scope of its own.
 */
export function createApplication(classes: readonly Class[], options?: ApplicationOptions): Application {
  return new Application(classes, options);
}

function missing(name: string): never {
  throw misuse(`this needs the option "${name}" of createApplication()`);
}
