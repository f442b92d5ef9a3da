import { type Pair, parseLines } from "dot-properties";
import { syntaxError } from "../errors.js";
import { parseKey } from "../tree/key.js";
import { merge, type Node, nest, section } from "../tree/node.js";
import type { Locate } from "./format.js";

/** Java's `.properties`. Unlike Java, it drops white space at the end of a value unless that is escaped. */
export function parseProperties(text: string, locate: Locate): Node {
  let root = section(locate(0));
  for (const line of parseLines(text, true)) {
    if (line.type !== "PAIR") continue;
    const { key, value, range } = line as Required<Pair>;
    const origin = locate(range[0]);
    const written = text.slice(range[2], range[3]);
    if (/^[A-Za-z]:\\[^\\]/.test(written)) {
      throw syntaxError(origin, 'a backslash starts an escape here; write a Windows path with "/" or "\\\\"');
    }
    const path = parseKey(key.trim());
    if (path.length === 0) throw syntaxError(origin, "a key has no name");
    root = merge(root, nest(path, { origin, text: value.slice(0, value.length - strayLength(written)) }));
  }
  return root;
}

function strayLength(written: string): number {
  const kept = written.trimEnd();
  let backslashes = 0;
  while (kept[kept.length - 1 - backslashes] === "\\") backslashes++;
  const stray = written.slice(kept.length + (backslashes % 2));
  return backslashes % 2 === 1 && written[kept.length] === "\n" ? 0 : stray.length;
}
