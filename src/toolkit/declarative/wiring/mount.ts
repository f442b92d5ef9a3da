import type { Router, ServerFeature, ServerOptions } from "../../../index.js";
import { invalidOption } from "../../../spi.js";
import { DEFAULT_LISTENER } from "../decorators/endpoints.js";

/**
 * Mounts each listener's endpoints in the router that `options` gives it, where the user's filters cover them.
 * The feature mounts the rest, since listeners may yet be added by configuration.
 */
export function mount(endpoints: ReadonlyMap<string, Router>, options: ServerOptions): ServerFeature {
  const listeners = Object.entries({ ...options.listeners, [DEFAULT_LISTENER]: options });
  const given = new Map(listeners.map(([name, listener]) => [name, listener?.router]));
  for (const [name, routes] of endpoints) {
    const router = given.get(name);
    if (router === undefined) continue;
    const sharer = [...given.keys()].find((other) => other !== name && given.get(other) === router);
    if (sharer !== undefined && name !== DEFAULT_LISTENER) {
      const problem = `is also the router of "${sharer}", which would serve its endpoints; give it one of its own`;
      throw invalidOption(`listeners.${name}.router`, problem);
    }
    router.use(routes);
  }
  return {
    name: "endpoints",
    setup(server) {
      for (const [name, routes] of endpoints) {
        if (given.get(name) === undefined) server.listener(name).router.use(routes);
      }
    },
  };
}
