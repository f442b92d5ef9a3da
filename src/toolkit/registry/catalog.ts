import { invalidOption } from "../../spi.js";
import type { Definition } from "./definition.js";
import type { Lookup } from "./lookup.js";
import { hasAll } from "./rules.js";
import type { ServiceKey } from "./token.js";

/** Which services there are, and which of them a look-up means. */
export class Catalog {
  /** In the order in which they were added. */
  readonly definitions: Definition[] = [];
  /** The best first. */
  readonly #byKey = new Map<ServiceKey, Definition[]>();

  add(definition: Definition): void {
    const { keys, name, weight } = definition;
    const isTwin = (other: Definition): boolean => other.name === name && other.weight === weight;
    if (name !== undefined && this.of(keys[0]).some(isTwin))
      throw invalidOption(
        `${keys[0].name}.name`,
        `"${name}" is taken; to replace that service, give a higher weight`,
      );
    this.definitions.push(definition);
    for (const key of keys) this.#byKey.set(key, [...this.of(key), definition].sort(byRank));
  }

  of(key: ServiceKey): readonly Definition[] {
    return this.#byKey.get(key) ?? [];
  }

  /** The services that `lookup` gives. */
  match(lookup: Lookup): readonly Definition[] {
    const { kind, key, selection } = lookup;
    const { name, qualifiers } = selection;
    if (kind === "emitter") return [];
    const matches = this.of(key).filter(
      (service) => (name === undefined || service.name === name) && hasAll(service.qualifiers, qualifiers),
    );
    if (matches.length > 0) return kind === "all" ? matches : matches.slice(0, 1);
    const open = this.of(key).filter(
      (service) =>
        service.seesPoint && (service.name ?? name) === name && hasAll(qualifiers, service.qualifiers),
    );
    return kind === "all" ? open : open.slice(0, 1);
  }
}

/** At equal weight, the one without a name is the ordinary one. */
function byRank(a: Definition, b: Definition): number {
  return b.weight - a.weight || Number(a.name !== undefined) - Number(b.name !== undefined);
}
