import type { Logger } from "../logging/logger.js";
import type { Server } from "./server.js";

/** The part of a feature that follows a server's start and stop. Each hook is awaited before the next. */
export interface LifecycleHooks {
  /** Names the feature in logs and errors. Unique within a server. */
  readonly name: string;
  /** Before any port is open. If it fails, so does the start. */
  beforeStart?(server: Server): unknown;
  /** When every port is open. If it fails, so does the start. */
  afterStart?(server: Server): unknown;
  /** While the server still serves: the moment to tell a load balancer. A failure is logged. */
  beforeStop?(server: Server): unknown;
  /** When every connection is closed, and also when a start fails later on. A failure is logged. */
  afterStop?(server: Server): unknown;
}

const UNDONE_BY = { beforeStart: "afterStop", afterStart: "beforeStop" } as const;

type StartHook = keyof typeof UNDONE_BY;
type StopHook = (typeof UNDONE_BY)[StartHook];

/** Runs the hooks. A stop hook runs for just those features that got through its counterpart, in reverse. */
export class Lifecycle {
  readonly #features: readonly LifecycleHooks[];
  readonly #server: Server;
  readonly #logger: Logger;
  readonly #due: Record<StopHook, LifecycleHooks[]> = { beforeStop: [], afterStop: [] };

  constructor(features: readonly LifecycleHooks[], server: Server, logger: Logger) {
    this.#features = features;
    this.#server = server;
    this.#logger = logger;
  }

  async enter(hook: StartHook): Promise<void> {
    for (const feature of this.#features) {
      await feature[hook]?.(this.#server);
      this.#due[UNDONE_BY[hook]].unshift(feature);
    }
  }

  async leave(hook: StopHook): Promise<void> {
    for (const feature of this.#due[hook].splice(0)) {
      try {
        await feature[hook]?.(this.#server);
      } catch (err) {
        this.#logger.error({ err, feature: feature.name }, `A feature failed in ${hook}`);
      }
    }
  }
}
