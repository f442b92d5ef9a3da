import { NAME } from "../parameters.js";
import { sqlParser } from "./placeholders.js";

/** https://www.sqlite.org/lang_keywords.html: a name may also stand in backticks or brackets. */
export const parseSqlite = sqlParser({
  quoted: ["`[^`]*`?", String.raw`\[[^\]]*\]?`, String.raw`--[^\n]*`],
  hasNestedComments: false,
  marker: () => "?",
  canRepeat: false,
});

/** PostgreSQL's manual, "Lexical Structure": E'…' has backslash escapes, and $tag$…$tag$ has none at all. */
export const parsePostgres = sqlParser({
  quoted: [String.raw`[eE]'(?:[^'\\]|\\[^]|'')*'?`, String.raw`(?<tag>\$(?:${NAME})?\$)[^]*?(?:\k<tag>|$)`],
  hasNestedComments: true,
  // The space keeps `LIMIT?` from becoming the name `LIMIT$1`.
  marker: (position) => ` $${position}`,
  // One number for a name lets `:id = id OR :id IS NULL` take its type from the first use.
  canRepeat: true,
});
