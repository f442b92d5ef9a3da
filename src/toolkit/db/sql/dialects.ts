import { NAME } from "../parameters.js";
import { type Dialect, sqlParser } from "./placeholders.js";

/** https://www.sqlite.org/lang_keywords.html: a name may also stand in backticks or brackets. */
export const SQLITE: Dialect = {
  quoted: ["`[^`]*`?", String.raw`\[[^\]]*\]?`, String.raw`--[^\n]*`],
  hasNestedComments: false,
  marker: () => "?",
  canRepeat: false,
};

/** PostgreSQL's manual, "Lexical Structure": E'…' has backslash escapes, and $tag$…$tag$ has none at all. */
export const POSTGRES: Dialect = {
  quoted: [String.raw`[eE]'(?:[^'\\]|\\[^]|'')*'?`, String.raw`(?<tag>\$(?:${NAME})?\$)[^]*?(?:\k<tag>|$)`],
  hasNestedComments: true,
  // The space keeps `LIMIT?` from becoming the name `LIMIT$1`.
  marker: (position) => ` $${position}`,
  // One number for a name lets `:id = id OR :id IS NULL` take its type from the first use.
  canRepeat: true,
};

export const parseSqlite = sqlParser(SQLITE);
export const parsePostgres = sqlParser(POSTGRES);
