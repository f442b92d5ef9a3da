import { http1Selector } from "../http1/server/selector.js";
import type { Logger } from "../logging/logger.js";
import { loggerRule } from "../logging/logger-rule.js";
import { invalidOption, option, readOptions, switchRule } from "../options/rules.js";
import type { Filter } from "../routing/handler.js";
import { Router } from "../routing/router.js";
import { type Capacity, capacityRules } from "./capacity.js";
import { ListenerDraft, readFeatures, type ServerFeature, setUpFeatures } from "./features.js";
import type { ListenerSettings } from "./listener.js";
import { type CheckedListenerOptions, type ListenerOptions, listenerRules } from "./listener-options.js";
import { Server } from "./server.js";
import { type StopOptions, stopRules } from "./stop-options.js";

/**
 * What `createServer` takes: the options of the default listener, and those of the server as a whole. An
 * unknown or out-of-range option throws, and names itself.
 */
export interface ServerOptions extends ListenerOptions {
  /** More listeners, by name. `server.listener(name)` gives each. */
  listeners?: Readonly<Record<string, ListenerOptions>>;
  /** Extensions of the whole server. A filter here covers every listener, outside its router's own filters. */
  features?: readonly (ServerFeature | Filter)[];
  /** How much the server takes on, over all its listeners. */
  capacity?: Partial<Capacity>;
  /** Whether SIGTERM and SIGINT call `stop`, and with which options. Default: false. */
  stopOnSignals?: boolean | StopOptions;
  /** Default: errors and warnings go to standard error. */
  logger?: Logger;
  /**
   * Whether connections may use Node's private socket API, which is faster and smaller, on the
   * Node majors where that is tested. With false, only public API is used. Default: true.
   */
  fastTransport?: boolean;
}

const rules = {
  ...listenerRules,
  listeners(value: unknown, name: string): Record<string, CheckedListenerOptions> {
    const names = Object.keys(value ?? {});
    if (names.includes("default")) {
      throw invalidOption(`${name}.default`, "has the name of the server's own listener; choose another");
    }
    return readOptions(
      name,
      value,
      Object.fromEntries(names.map((key) => [key, option.group(listenerRules)])),
    );
  },
  features: readFeatures,
  capacity: option.group(capacityRules),
  stopOnSignals: switchRule(false, stopRules),
  logger: loggerRule,
  fastTransport: option.boolean(true),
};

/** Makes a server. Nothing listens until `start`. */
export function createServer(options: ServerOptions = {}): Server {
  if (typeof options !== "object" || options instanceof Router) {
    throw invalidOption(
      "options",
      "must be an object, as in createServer({ port: 8080, router }); handlers go in a Router",
    );
  }
  const { listeners, features, capacity, stopOnSignals, logger, fastTransport, ...own } = readOptions(
    "",
    options,
    rules,
  );
  const named = [["default", own] as const, ...Object.entries(listeners)];
  const drafts = named.map(([name, { router, protocols }]) => new ListenerDraft(name, router, protocols));
  setUpFeatures(features, drafts, logger);
  const settings = drafts.map((draft, i) => ({
    ...settingsOf(draft, named[i][1], fastTransport),
    maxDelayMs: capacity.maxDelayMs,
  }));
  return new Server({ listeners: settings, features, capacity, logger, stopOnSignals });
}

function settingsOf(
  draft: ListenerDraft,
  options: CheckedListenerOptions,
  fastTransport: boolean,
): ListenerSettings {
  const { name } = draft;
  const prefix = name === "default" ? "" : `listeners.${name}.`;
  if (options.path !== undefined && options.port !== 0) {
    throw invalidOption(`${prefix}path`, "cannot go with a port; add the other under listeners");
  }
  if (options.fd !== undefined && (options.path !== undefined || options.port !== 0)) {
    throw invalidOption(`${prefix}fd`, "cannot go with a port or a path; add the other under listeners");
  }
  if (options.netServer !== undefined && ((options.path ?? options.fd) !== undefined || options.port !== 0)) {
    throw invalidOption(`${prefix}netServer`, "cannot go with a port, a path or an fd");
  }
  if (options.reusePort && (options.path ?? options.fd) !== undefined) {
    throw invalidOption(`${prefix}reusePort`, "needs a port, and cannot go with a path or an fd");
  }
  const { router, protocols } = draft.finish();
  const selectors = protocols.flatMap((protocol) => protocol.selectors ?? []);
  if (options.http1 !== undefined) selectors.push(http1Selector(options.http1));
  if (selectors.length === 0)
    throw invalidOption(`${prefix}protocols`, "must have a selector when http1 is off");
  const silences = selectors.flatMap(({ silenceMs }) => (silenceMs === undefined ? [] : [silenceMs]));
  if (silences.length > 1)
    throw invalidOption(`${prefix}protocols`, "has more than one selector with silenceMs");
  option.delay(undefined, 1)(silences[0], `${prefix}protocols: silenceMs`);
  const upgraders = protocols.flatMap((protocol) => protocol.upgraders ?? []);
  return { ...options, name, router, selectors, upgraders, fastTransport };
}
