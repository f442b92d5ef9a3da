import { invalidArgument, MartletError } from "../errors/martlet-error.js";
import type { Logger } from "../logging/logger.js";
import { invalidOption, option } from "../options/rules.js";
import type { Filter } from "../routing/handler.js";
import { Router } from "../routing/router.js";
import type { Protocol } from "../spi/protocol.js";
import type { LifecycleHooks } from "./lifecycle.js";
import { isProtocol } from "./listener-options.js";
import { listenerNamed } from "./names.js";

/** Something that extends a whole server: with filters, routes and protocols, and around its start and stop. */
export interface ServerFeature extends LifecycleHooks {
  /** A heavier feature is set up and started earlier, filters further out, and stops later. Default: 0. */
  readonly weight?: number;
  /** Called by `createServer`, and not awaited: what takes time belongs in `beforeStart`. */
  setup?(server: ServerSetup): void;
}

/** What a feature's `setup` may change. */
export interface ServerSetup {
  /** All listeners, the default one first. */
  readonly listeners: readonly ListenerSetup[];
  /** The server's logger. */
  readonly logger: Logger;
  /** The listener with this name, or the default one. */
  listener(name?: string): ListenerSetup;
}

/** One listener, as a feature's `setup` sees it. */
export interface ListenerSetup {
  /** Its key in the option `listeners`, or `"default"`. */
  readonly name: string;
  /**
   * A router of this listener alone, around the user's, which stays as it is. Its filters see every
   * request. The user's filters do not see its routes, and on the same path the user's route wins.
   */
  readonly router: Router;
  /** Adds a protocol behind those of the option `protocols`. */
  addProtocol(protocol: Protocol): void;
}

/** A listener's router and protocols while features add to them. */
export class ListenerDraft implements ListenerSetup {
  readonly name: string;
  readonly #protocols: Protocol[];
  readonly #userRouter: Router;
  #outerRouter: Router | undefined;
  #isFinished = false;

  constructor(name: string, router: Router | undefined, protocols: readonly Protocol[]) {
    this.name = name;
    this.#userRouter = router ?? new Router();
    this.#protocols = [...protocols];
  }

  get router(): Router {
    if (this.#outerRouter === undefined) this.#expectSetup("router");
    this.#outerRouter ??= Router.around(this.#userRouter);
    return this.#outerRouter;
  }

  addProtocol(protocol: Protocol): void {
    this.#expectSetup("addProtocol()");
    if (!isProtocol(protocol)) {
      throw invalidArgument("addProtocol() takes an object with selectors or upgraders");
    }
    this.#protocols.push(protocol);
  }

  finish(): { router: Router; protocols: readonly Protocol[] } {
    this.#isFinished = true;
    return { router: this.#outerRouter ?? this.#userRouter, protocols: this.#protocols };
  }

  #expectSetup(member: string): void {
    if (this.#isFinished) throw new MartletError("ERR_SETUP_OVER", `Use ${member} before setup() returns`);
  }
}

const HOOKS = ["setup", "beforeStart", "afterStart", "beforeStop", "afterStop"] as const;

function isFeature(feature: ServerFeature | undefined): boolean {
  return (
    typeof feature === "object" &&
    typeof feature?.name === "string" &&
    Number.isFinite(feature.weight ?? 0) &&
    HOOKS.every((hook) => ["function", "undefined"].includes(typeof feature[hook]))
  );
}

/** The count of parameters tells a filter from a function that makes one, such as `cors` without its call. */
function isFilter(value: unknown): value is Filter {
  return typeof value === "function" && value.length === 3;
}

function onEveryListener(filter: Filter): ServerFeature {
  return {
    name: filter.name,
    setup({ listeners }) {
      for (const { router } of listeners) router.filter(filter);
    },
  };
}

/** Reads the option `features`, and puts them in the order in which they start. */
export function readFeatures(value: unknown, name: string): ServerFeature[] {
  const given = option.custom<readonly (ServerFeature | Filter)[]>(
    [],
    `an array of features, each a filter (req, res, next) or an object with a name, and optionally a weight and the methods ${HOOKS.join(", ")}`,
    (list) => Array.isArray(list) && list.every((each) => isFilter(each) || isFeature(each)),
  )(value, name);
  const names = given.flatMap((each) => (isFilter(each) ? [] : each.name));
  const repeated = names.find((each, i) => names.indexOf(each) < i);
  if (repeated !== undefined) throw invalidOption(name, `has two features named "${repeated}"`);
  return given
    .map((each) => (isFilter(each) ? onEveryListener(each) : each))
    .sort((a, b) => (b.weight ?? 0) - (a.weight ?? 0));
}

export function setUpFeatures(
  features: readonly ServerFeature[],
  listeners: readonly ListenerSetup[],
  logger: Logger,
): void {
  const listener = (name?: string): ListenerSetup => listenerNamed(listeners, name);
  for (const feature of features) {
    const result: unknown = feature.setup?.({ listeners, logger, listener });
    if (!(result instanceof Promise)) continue;
    result.catch(() => {});
    throw invalidOption(
      "features",
      `has "${feature.name}", whose setup() is async; await in beforeStart() instead`,
    );
  }
}
