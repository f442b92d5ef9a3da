import { MartletError } from "../../../index.js";
import { isPlainObject } from "../formats/values.js";
import { isSecret } from "../reading/scalars.js";
import type { Options } from "../reading/shape.js";
import { leaves } from "../reading/structures.js";
import type { Entry } from "../tree/entry.js";
import { parseKey } from "../tree/key.js";

/** Options that exclude each other: configuring one side drops what the code gave for the other. */
const RIVALS = new Map([
  ["port", ["path"]],
  ["path", ["port"]],
  ["pfx", ["key", "cert"]],
  ["cert", ["pfx"]],
]);

/** The code's options with the configured ones over them. Objects merge; anything else is replaced. */
export function overlay(code: object, configured: Options): Options {
  const result = new Map(Object.entries(code));
  for (const name of Object.keys(configured))
    for (const rival of RIVALS.get(name) ?? []) result.delete(rival);
  for (const [name, value] of Object.entries(configured)) {
    const under = result.get(name);
    result.set(name, isPlainObject(under) && isPlainObject(value) ? overlay(under, value) : value);
  }
  return Object.fromEntries(result);
}

/**
 * Runs `make`, which checks options. If it refuses one that was configured under `section`, the error tells
 * where. `owner` is what leads the options' names in its errors.
 */
export function attribute<T>(section: Entry | undefined, owner: string, make: () => T): T {
  try {
    return make();
  } catch (error) {
    if (section === undefined || !(error instanceof MartletError)) throw error;
    const [, name, problem] = /^Option "(.*?)" (.*)$/s.exec(error.message) ?? [];
    const path = parseKey(name ?? "");
    const culprit = section.find(path[0] === owner ? path.slice(1) : path);
    if (culprit === undefined) throw error;
    const mayQuoteSecret = [...leaves(culprit)].some(isSecret);
    const said = problem ?? `cannot be used: ${error.message}`;
    throw culprit.error(
      mayQuoteSecret ? said.replace(/(, not |^has )["'\d-].*$/s, "$1a secret value that does not fit") : said,
    );
  }
}
