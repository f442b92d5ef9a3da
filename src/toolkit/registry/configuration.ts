import type { Config, ConfigSource } from "../config/index.js";
import type { Catalog } from "./catalog.js";
import { type Definition, define } from "./definition.js";
import { all } from "./lookup.js";
import { token } from "./token.js";

/** What is registered under this token becomes a source of `Configuration`. The heaviest that has a key wins. */
export const ConfigSources = token<ConfigSource>("ConfigSources");

/**
 * The environment, over the `ConfigSources`, over the `application.*` files. Register your own to replace it.
 *
 * It is loaded at the start if a source is registered or a singleton injects it.
 */
export const Configuration = token<Config>("Configuration");

export const defaultConfiguration: Definition = define(Configuration, {
  weight: -Number.MAX_VALUE,
  onDemand: true,
  inject: [all(ConfigSources)],
  async create(sources: ConfigSource[]) {
    // Those who use no configuration do not load its parsers.
    const { defaultFileSources, environmentSource, loadConfig } = await import("../config/index.js");
    return loadConfig({ sources: [environmentSource(), ...sources, ...defaultFileSources()] });
  },
});

/** Whether a source or a configuration has been registered. */
export function isConfigured(catalog: Catalog): boolean {
  return catalog.of(ConfigSources).length > 0 || catalog.of(Configuration).length > 1;
}
