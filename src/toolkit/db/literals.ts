import { outlinePostgres, outlineSqlite } from "./sql/outline.js";

/** A statement with `?` for each value in its text, as OpenTelemetry's conventions ask of `db.query.text`. */
export function withoutLiterals(system: string, text: string): string {
  if (system === "sqlite") return outlineSqlite(text);
  if (system === "postgresql") return outlinePostgres(text);
  if (system === "mongodb") return outlineMongo(text);
  // In an unknown language, double quotes may hold a string too, and a backslash may hide its end.
  const certain = /[\\#]/.test(text) ? text.replace(/['"`#].*/s, "?") : text;
  return outlinePostgres(certain).replace(/(?:"[^"]*"?)+/g, "?");
}

const JSON_TOKENS =
  /("(?:collection|operation)"\s*:\s*"[^"\\]*")|"(?:[^"\\]|\\.)*"?(\s*:)?|(:[\p{L}_][\p{L}\p{N}_]*)|-?\d[\w.+-]*|[{}]/gsu;

/** Keeps keys and placeholders, and the statement's own `collection` and `operation`. */
function outlineMongo(text: string): string {
  let depth = 0;
  return text.replace(JSON_TOKENS, (token, target?: string, colon?: string, placeholder?: string) => {
    if (token === "{" || token === "}") {
      depth += token === "{" ? 1 : -1;
      return token;
    }
    if (target !== undefined) return depth === 1 ? token : token.replace(/"[^"]*"$/, "?");
    return (colon ?? placeholder) ? token : "?";
  });
}
