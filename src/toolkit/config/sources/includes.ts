import { readFileSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { ConfigError, type Origin, reasonOf, syntaxError } from "../errors.js";
import { formatOfName, parseDocument } from "../formats/format.js";
import type { Include } from "../formats/hocon.js";
import { checkSize, limitError, MAX_BYTES } from "../limits.js";

/** Files that include each other twice double with each level, so it is the statements that are counted. */
const MAX_INCLUDES = 100;
const MAX_INCLUDED_BYTES = 4 * MAX_BYTES;
/** What a name without an extension stands for, the weakest first. */
const EXTENSIONS = [".properties", ".json", ".conf"];

/** Reads what the HOCON in `file` includes, for one load. `sought` gets each path, whether or not it exists. */
export function includesOf(file: string, encoding: string | undefined, sought: Set<string>): Include {
  let [count, bytes] = [0, 0];
  const from =
    (chain: readonly string[]): Include =>
    ({ name, isRequired, origin }) => {
      const target = resolve(dirname(chain[0]), name);
      const paths = formatOfName(name) ? [target] : [target, ...EXTENSIONS.map((end) => target + end)];
      if (++count > MAX_INCLUDES) throw limitError(origin, `there are more than ${MAX_INCLUDES} includes`);
      const trees = paths.flatMap((path) => {
        if (chain.includes(path)) throw syntaxError(origin, `"${name}" includes itself`);
        sought.add(path);
        const document = read(path, origin);
        if (document === undefined) return [];
        bytes += document.length;
        if (bytes > MAX_INCLUDED_BYTES)
          throw limitError(origin, "the included files pass the limit of 4 MiB");
        const { tree } = parseDocument(
          document,
          formatOfName(path) ?? "hocon",
          path,
          encoding,
          from([path, ...chain]),
        );
        if (tree === undefined)
          throw syntaxError(origin, `"${name}" holds variables; list it as a source of its own`);
        return tree;
      });
      if (isRequired && trees.length === 0)
        throw syntaxError(origin, `the required file ${target} is not found`);
      return trees;
    };
  return from([file]);
}

function read(path: string, origin: Origin): Uint8Array | undefined {
  try {
    const status = statSync(path, { throwIfNoEntry: false });
    if (!status?.isFile()) return undefined;
    checkSize(status.size, { source: path });
    return readFileSync(path);
  } catch (error) {
    throw error instanceof ConfigError ? error : syntaxError(origin, `the include fails: ${reasonOf(error)}`);
  }
}
