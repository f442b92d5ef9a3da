import { syntaxError } from "../errors.js";
import { type Variable, wordsOf } from "../tree/variables.js";
import type { Locate } from "./format.js";
import { Scanner } from "./scanner.js";

const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t", '"': '"', "\\": "\\" };
/** What follows each kind of quote, up to the one that closes it. */
const BODIES: Record<string, RegExp> = {
  "'": /([^']*)'/y,
  "`": /([^`]*)`/y,
  '"': /([^"\\]*(?:\\.[^"\\]*)*)"/sy,
};

/** A `.env` file. Written here because the usual parsers skip a line that they cannot read, and give no lines. */
export function parseDotenv(text: string, locate: Locate): Variable[] {
  const scanner = new Scanner(text, locate);
  const variables: Variable[] = [];
  for (;;) {
    while (scanner.take(/\s+|#[^\n]*/y));
    if (scanner.isAtEnd) return variables;
    const { origin } = scanner;
    const name = scanner.take(/(?:export[ \t]+)?([\p{L}\p{M}\p{N}_.-]+)[^\S\n]*=/uy)?.[1];
    if (name === undefined) throw syntaxError(origin, "expected NAME=value");
    const node = { origin: { ...origin, variable: name }, ...readValue(scanner) };
    variables.push({ words: wordsOf(name), node, isOwn: true });
  }
}

function readValue(scanner: Scanner): { text: string; isLiteral?: boolean } {
  const quote = scanner.take(/[^\S\n]*(["'`])/y)?.[1];
  if (quote === undefined) return { text: (scanner.take(/[^\n]*/y)?.[0] ?? "").split(/\s#/)[0].trim() };
  const body = scanner.take(BODIES[quote])?.[1];
  if (body === undefined) throw scanner.error(`the quote ${quote} is not closed`);
  if (!scanner.take(/[^\S\n]*(?=#|\n|$)/y)) throw scanner.error("there is text behind the closing quote");
  if (quote !== '"') return { text: body, isLiteral: true };
  if (/^[A-Za-z]:\\[^\\]/.test(body))
    throw scanner.error("a backslash starts an escape here; put a Windows path in single quotes");
  return { text: body.replace(/\\(.)/gs, (whole, letter) => ESCAPES[letter] ?? whole) };
}
