import { invalidOption } from "../../spi.js";
import { type DiscoveryProvider, type FoundInstance, isFoundInstance } from "./instance.js";

/** A provider of fixed answers: one instance or several for each name. */
export function staticServices(
  services: Readonly<Record<string, FoundInstance | readonly FoundInstance[]>>,
): DiscoveryProvider {
  if (typeof services !== "object" || services === null || Symbol.iterator in services)
    throw invalidOption("staticServices", "must be an object with the URIs of each name");
  const byName = new Map<string, FoundInstance[]>();
  for (const [name, given] of Object.entries(services)) {
    const instances = [given].flat();
    const [key, optionName] = [name.toLowerCase(), `staticServices.${name}`];
    if (byName.has(key)) throw invalidOption(optionName, "is there twice, since names ignore case");
    if (!instances.every(isFoundInstance)) {
      const expected = 'URIs such as "http://host:8080", or objects with uri, status, priority and weight';
      throw invalidOption(optionName, `must have ${expected}`);
    }
    byName.set(key, instances);
  }
  return { lookUp: (name) => byName.get(name) ?? [] };
}
