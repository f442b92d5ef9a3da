import { cached } from "../cache.js";
import { POSTGRES, SQLITE } from "./dialects.js";
import { commentEnd, type Dialect } from "./placeholders.js";

const NAME_OR_MARKER = String.raw`"[^"]*"?|[\p{L}_][\p{L}\p{N}_$]*|\$\d+`;
const NUMBER = String.raw`\.?\d(?:[eE][+-]|[\w.])*`;

/** Makes the function that gives a statement without its comments, and with `?` for each literal. */
function outliner({ quoted, hasNestedComments }: Dialect): (text: string) => string {
  const patterns = [...quoted, "(?:'[^']*'?)+", String.raw`--[^\r\n]*|/\*`, NAME_OR_MARKER, NUMBER];
  const tokens = new RegExp(patterns.join("|"), "gu");
  return cached((text) => {
    let outline = "";
    let copied = 0;
    tokens.lastIndex = 0;
    for (let match = tokens.exec(text); match !== null; match = tokens.exec(text)) {
      const [token] = match;
      const isComment = token === "/*" || token.startsWith("--");
      if (!isComment && !/^(?:[eE]?'|\$\D|[.\d])/.test(token)) continue;
      if (token === "/*") tokens.lastIndex = commentEnd(text, tokens.lastIndex, hasNestedComments);
      outline += text.slice(copied, match.index) + (isComment ? " " : "?");
      copied = tokens.lastIndex;
    }
    return (outline + text.slice(copied)).trim();
  });
}

export const outlineSqlite = outliner(SQLITE);
export const outlinePostgres = outliner(POSTGRES);

/** Whether the statement of this outline changes rows. What a function that it calls does cannot be seen. */
export function changesRows(outline: string): boolean {
  return /^(?:with\b.*)?\b(?:insert|update|delete|merge|replace)\b/is.test(outline);
}
