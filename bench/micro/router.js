import { parsePattern } from "#internal/routing/path-pattern.js";
import { RouteTable } from "#internal/routing/route-table.js";

const scope = { parent: undefined, filters: [], errorHandlers: new Map() };
const first = { choose: (routes) => routes[0] };

function casesFor(routeCount) {
  const table = new RouteTable(scope);
  for (let i = 0; i < routeCount / 2; i++) {
    table.addRoute("GET", parsePattern(`/api/things${i}`), scope, []);
    table.addRoute("GET", parsePattern(`/api/things${i}/{id}/parts/{part}`), scope, []);
  }
  const last = Buffer.from(`/api/things${routeCount / 2 - 1}/42/parts/7`);
  const literalBytes = last.indexOf("/42");
  // A path is a new string for each request, whose hash is not known yet.
  const match = (length) => table.match({ path: last.latin1Slice(0, length), params: {}, route: "" }, first);
  return {
    [`a literal path among ${routeCount} routes`]: () => match(literalBytes),
    [`two parameters among ${routeCount} routes`]: () => match(last.length),
  };
}

export default { ...casesFor(10), ...casesFor(10_000) };
