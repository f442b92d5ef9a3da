import { isDeepStrictEqual } from "node:util";
import { distance } from "fastest-levenshtein";
import type { CorsOptions } from "../../../features/cors/index.js";
import { toValue } from "../reading/structures.js";
import type { Entry } from "../tree/entry.js";
import { bareName } from "../tree/key.js";

/**
 * Refuses access settings that stand where the server does not read them. The rest of the top level is the
 * application's, so only our own keys count, and not if `server` has the same by an alias or a substitution.
 */
export function checkPlacement(root: Entry, cors: CorsOptions | false | undefined): void {
  const isOpenToAll = cors && cors.origins === undefined && cors.paths === undefined;
  const paths = [
    ...["rules", "providers"].map((name) => ["security", name]),
    ...(isOpenToAll ? ["origins", "paths"] : []).map((name) => ["cors", name]),
  ];
  const misspelt = root
    .writtenChildren()
    .filter(([name]) => name !== "server" && distance(bareName(name), "server") <= 1);
  for (const place of [root, ...misspelt.map(([, entry]) => entry)]) {
    for (const path of paths) {
      const [stray, proper] = [place.find(path), root.find(["server", ...path])];
      if (stray === undefined || (stray.isImplied && stray.items() === undefined)) continue;
      if (proper !== undefined && isDeepStrictEqual(toValue(stray), toValue(proper))) continue;
      throw stray.error(`has no effect here; move "${path[0]}" under "server"`, "ERR_CONFIG_UNKNOWN_KEY");
    }
  }
}
