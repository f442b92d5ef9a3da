import type { Catalog } from "./catalog.js";
import type { Dependent } from "./definition.js";
import { cycle, missing, outsideRequest } from "./errors.js";

/** Throws at a missing service, a cycle, or a singleton that would keep a request's service. It makes nothing. */
export function checkGraph(catalog: Catalog, observers: readonly Dependent[]): void {
  const checked = { inRequest: new Set<Dependent>(), outside: new Set<Dependent>() };

  function visit(dependent: Dependent, above: readonly Dependent[], hasRequest: boolean): void {
    const chain = [...above, dependent];
    if (above.includes(dependent)) throw cycle(chain);
    if (dependent.scope === "request" && !hasRequest) throw outsideRequest(chain);
    const inRequest = hasRequest && dependent.scope !== "singleton";
    const done = inRequest ? checked.inRequest : checked.outside;
    if (done.has(dependent)) return;
    for (const lookup of dependent.needs) {
      const matches = catalog.match(lookup);
      if (lookup.kind === "first" && matches.length === 0) throw missing(lookup, chain, catalog);
      if (!lookup.isLazy) for (const match of matches) visit(match, chain, inRequest);
    }
    done.add(dependent);
  }

  // Those that nobody needs come first, so that a chain is told from its beginning.
  const all = [...catalog.definitions, ...observers];
  const needed = new Set<Dependent>(all.flatMap(({ needs }) => needs.flatMap((need) => catalog.match(need))));
  for (const root of [...all.filter((dependent) => !needed.has(dependent)), ...needed]) visit(root, [], true);
}
