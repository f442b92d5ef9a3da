import { createServer, type Logger, MartletError, type Server, type ServerOptions } from "../../index.js";
import { loggerRule, option, readOptions } from "../../spi.js";
import { Catalog } from "./catalog.js";
import { checkGraph } from "./check-graph.js";
import { Configuration, defaultConfiguration, isConfigured } from "./configuration.js";
import { define, type ServiceOptions } from "./definition.js";
import { Events, type ObserverOptions } from "./events.js";
import { Injector } from "./injector.js";
import { all, type Dependency, type Injected, toLookup } from "./lookup.js";
import {
  currentRequest,
  type InRequest,
  needsRequestScope,
  type RequestScope,
  RequestScopes,
} from "./request-scopes.js";
import { attach, Features, Protocols } from "./server.js";
import type { StopResult } from "./store.js";
import type { ServiceKey } from "./token.js";

/** What `createRegistry` takes. */
export interface RegistryOptions {
  /** How long a stop waits for observers that are still at work. Default: 10 s. */
  graceMs?: number;
  /** Default: the server's, or else standard error. */
  logger?: Logger;
}

/** The options of a service that is not its own class. */
type Made<T, D extends readonly Dependency[]> = ServiceOptions<T, D> &
  ({ create: unknown } | { class: unknown } | { value: unknown });

const rules = { graceMs: option.delay(10_000, 0), logger: loggerRule };

/** The parts of a registry, which know each other through this. */
class Parts {
  readonly catalog = new Catalog();
  readonly injector: Injector = new Injector(this);
  readonly events: Events = new Events(this);
  readonly scopes: RequestScopes = new RequestScopes(this);
  logger: Logger;

  constructor(logger: Logger) {
    this.logger = logger;
  }
}

/**
 * Services by token. They are added first; the start or the first look-up ends that. It starts once and stops once.
 *
 * Among the services of one key, the heaviest comes first, then one without a name, and then the one that was
 * added first. A name can be repeated only with another weight. A lighter service still starts unless it is
 * `onDemand`. A cycle through a factory that calls the registry itself is reported at that call.
 */
export class Registry implements AsyncDisposable {
  readonly #parts: Parts;
  readonly #graceMs: number;
  readonly #hasOwnLogger: boolean;
  #isSealed = false;
  #starting: Promise<this> | undefined;
  #stopping: Promise<void> | undefined;

  /** @internal */
  constructor(options: RegistryOptions | undefined) {
    const { graceMs, logger } = readOptions("", options, rules);
    this.#parts = new Parts(logger);
    this.#parts.catalog.add(currentRequest);
    this.#parts.catalog.add(defaultConfiguration);
    this.#graceMs = graceMs;
    this.#hasOwnLogger = options?.logger !== undefined;
  }

  /** Adds a service that comes from `create`, `class` or `value`. */
  add<T, const D extends readonly Dependency[] = []>(key: ServiceKey<T>, options: Made<NoInfer<T>, D>): this;
  /** Adds a class, whose constructor gets what `inject` lists. */
  add<T, const D extends readonly Dependency[] = []>(
    Class: new (...dependencies: NoInfer<Injected<D>>) => T,
    options?: Omit<ServiceOptions<NoInfer<T>, D>, "create" | "class" | "value">,
  ): this;
  add(key: ServiceKey, options?: object): this {
    this.#expectOpen("add()");
    this.#parts.catalog.add(define(key, options));
    return this;
  }

  /** Calls `observer` with each event of this token, and then with what `inject` lists. */
  observe<T, const D extends readonly Dependency[] = []>(
    event: ServiceKey<T>,
    observer: NoInfer<(event: T, ...dependencies: Injected<D>) => unknown>,
    options?: ObserverOptions<D>,
  ): this {
    this.#expectOpen("observe()");
    this.#parts.events.observe(event, observer as () => unknown, options);
    return this;
  }

  /** Looks a service up. If that takes an async step that has not been made yet, it throws: use `resolve`. */
  get<T>(dependency: Dependency<T>, request?: InRequest): T {
    this.#seal();
    const { catalog, injector } = this.#parts;
    // Handlers ask for a singleton with every request. This spares them the general way's allocations.
    const ready =
      request === undefined ? injector.singletons.peek(catalog.of(dependency as ServiceKey)[0]) : undefined;
    return (ready ?? injector.findNow(toLookup(dependency, "get()"), request)) as T;
  }

  /** Looks a service up, and waits for async factories and start hooks. */
  async resolve<T>(dependency: Dependency<T>, request?: InRequest): Promise<T> {
    this.#seal();
    return this.#parts.injector.find(toLookup(dependency, "resolve()"), request) as T;
  }

  /** Begins a lifetime for services of the scope `"request"`, outside a server. */
  openScope(): RequestScope {
    return this.#parts.scopes.open();
  }

  /** Checks all dependencies, and then makes the singletons. If one fails, those before it are disposed. */
  start(): Promise<this> {
    if (this.#stopping !== undefined)
      return Promise.reject(
        new MartletError("ERR_REGISTRY_STOPPED", "A stopped registry cannot start again"),
      );
    this.#starting ??= this.#start();
    return this.#starting;
  }

  /** Waits for observers, and disposes of the services in the reverse order of their making. */
  stop(): Promise<void> {
    this.#stopping ??= this.#stop();
    return this.#stopping;
  }

  /** After a stop, also one by the server: how the disposal of each singleton went, in its order. */
  get stopResults(): readonly StopResult[] {
    return [...this.#parts.injector.singletons.results];
  }

  /** `stop`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  /**
   * Starts the registry, and gives `options` for `createServer` with the registered `Features` and `Protocols`.
   * That server gives each request its scope, and stops the registry after its last connection.
   */
  async serverOptions(options: ServerOptions = {}): Promise<ServerOptions> {
    await this.start();
    const { catalog, scopes } = this.#parts;
    const protocols = await this.resolve(all(Protocols));
    return attach(options, {
      features: await this.resolve(all(Features)),
      protocols: catalog
        .of(Protocols)
        .map(({ qualifiers }, i) => ({ protocol: protocols[i], listeners: qualifiers })),
      filter: catalog.definitions.some(needsRequestScope) ? scopes.filter : undefined,
      useLogger: (logger) => {
        if (!this.#hasOwnLogger) this.#parts.logger = logger;
      },
      stop: () => this.stop(),
    });
  }

  /** Makes a server from `serverOptions`. If a configuration or a source is registered, its `server` keys override them. */
  async createServer(options?: ServerOptions): Promise<Server> {
    try {
      const complete = await this.serverOptions(options);
      if (!isConfigured(this.#parts.catalog)) return createServer(complete);
      const { configuredServer } = await import("../config/index.js");
      return await configuredServer(await this.resolve(Configuration), complete);
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  async #start(): Promise<this> {
    const { catalog, injector } = this.#parts;
    const due = catalog.definitions.filter(({ scope, onDemand }) => scope === "singleton" && !onDemand);
    try {
      this.#seal();
      for (const definition of due.sort((a, b) => a.runLevel - b.runLevel))
        await injector.instanceOf(definition);
      if (isConfigured(catalog)) await this.resolve(Configuration);
      return this;
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  async #stop(): Promise<void> {
    const { scopes, injector } = this.#parts;
    await scopes.closeAll();
    await this.#awaitObservers();
    await injector.singletons.close(this.#parts.logger);
  }

  async #awaitObservers(): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    const isLate = await new Promise((resolve) => {
      timer = setTimeout(resolve, this.#graceMs, true);
      void this.#parts.events.settled().then(resolve);
    });
    clearTimeout(timer);
    if (isLate) this.#parts.logger.warn({}, `An observer did not end within ${this.#graceMs} ms (graceMs)`);
  }

  #seal(): void {
    if (!this.#isSealed) checkGraph(this.#parts.catalog, this.#parts.events.observers);
    this.#isSealed = true;
  }

  #expectOpen(method: string): void {
    if (this.#isSealed)
      throw new MartletError("ERR_REGISTRY_SEALED", `Call ${method} before the start and the first look-up`);
  }
}

/** Makes an empty registry. */
export function createRegistry(options?: RegistryOptions): Registry {
  return new Registry(options);
}
