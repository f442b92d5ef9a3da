import type { Parsed } from "../driver.js";
import { invalidStatement } from "../errors.js";
import { NAME, POSITIONAL } from "../parameters.js";

/** Where one database's SQL differs from another's, as far as finding placeholders goes. */
export interface Dialect {
  /** Patterns for its further kinds of quoted text. They may run to the end of an unfinished statement. */
  readonly quoted: readonly string[];
  readonly hasNestedComments: boolean;
  /** What the database wants in place of the placeholder with this number, from 1. */
  marker(position: number): string;
  /** Whether a marker can stand twice for one value. */
  readonly canRepeat: boolean;
}

/** Passed over whole, so that the `e` or `$` in a name does not open a string, nor `a[lo:hi]` hold a `:hi`. */
const WORD = String.raw`[\p{L}\p{N}_][\p{L}\p{N}_$]*(?::(?=${NAME}\s*\]))?`;
// A doubled quote reads as two strings side by side, which comes to the same.
const COMMON = ["'[^']*'?", '"[^"]*"?', String.raw`--[^\r\n]*`, WORD, "::+"];

/** Makes the function that swaps `?` and `:name` for the database's own markers. `??` stands for a plain `?`. */
export function sqlParser(dialect: Dialect): (text: string) => Parsed<string> {
  const skipped = [...dialect.quoted, ...COMMON].join("|");
  const tokens = new RegExp(String.raw`${skipped}|(?<found>/\*|\?\?|\?\d*|:${NAME})`, "gu");
  return (text) => {
    const placeholders: string[] = [];
    const marker = (name: string): string => {
      const earlier = dialect.canRepeat && name !== POSITIONAL ? placeholders.indexOf(name) + 1 : 0;
      return dialect.marker(earlier || placeholders.push(name));
    };
    let plan = "";
    let copied = 0;
    tokens.lastIndex = 0;
    for (let match = tokens.exec(text); match !== null; match = tokens.exec(text)) {
      const found = match.groups?.found;
      if (found === undefined) continue;
      if (found === "/*") {
        tokens.lastIndex = commentEnd(text, tokens.lastIndex, dialect.hasNestedComments);
        continue;
      }
      if (/^\?\d/.test(found)) throw invalidStatement(`Write ? or :name in place of ${found}`);
      plan += text.slice(copied, match.index) + (found === "??" ? "?" : marker(found.replace(":", "")));
      copied = tokens.lastIndex;
    }
    return { plan: plan + text.slice(copied), placeholders };
  };
}

export function commentEnd(text: string, from: number, canNest: boolean): number {
  const marks = canNest ? /\/\*|\*\//g : /\*\//g;
  marks.lastIndex = from;
  for (let depth = 1; depth > 0; ) {
    const mark = marks.exec(text);
    if (mark === null) return text.length;
    depth += mark[0] === "/*" ? 1 : -1;
  }
  return marks.lastIndex;
}
