// HOCON. Written here because the parsers on npm let a document run code or fetch URLs.

import { type Origin, syntaxError } from "../errors.js";
import { checkDepth } from "../limits.js";
import type { Path } from "../tree/key.js";
import { isSection, isSubstitution, list, merge, type Node, nest, type Part, section } from "../tree/node.js";
import type { Locate } from "./format.js";
import { Scanner } from "./scanner.js";

const SPACE = /[^\S\n]+/y;
const COMMENT = /(?:#|\/\/)[^\n]*/y;
const UNQUOTED = /(?:[^\s$"{}[\]:=,+#`^?!@*&\\/]|\/(?!\/))+/y;
const NUMBER = /^-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?$/;
/** The one place where `+` may stand outside quotes. */
const SIGNED_EXPONENT = /-?\d+(?:\.\d+)?[eE]\+\d+/y;
const QUOTE_ADVICE = 'put text with any of $"{}[]:=,+#`^?!@*&\\ in double quotes';

/** What an `include` statement asks for. */
export interface Inclusion {
  readonly name: string;
  readonly isRequired: boolean;
  readonly origin: Origin;
}

/** Gives the documents that a statement names, the weakest first. */
export type Include = (inclusion: Inclusion) => Node[];

class HoconScanner extends Scanner {
  include: Include | undefined;
}

/** Without `include`, the document can read nothing else. */
export function parseHocon(text: string, locate: Locate, include?: Include): Node {
  const scanner = Object.assign(new HoconScanner(text, locate), { include });
  skipBlank(scanner);
  const root = readObject(scanner, [], scanner.take(/\{/y) ? /\}/y : /$/y);
  skipBlank(scanner);
  if (!scanner.isAtEnd) throw scanner.error("there is text behind the closing brace");
  return root;
}

/** Skips white space and comments, and says whether a line ended. */
function skipBlank(scanner: Scanner): boolean {
  let hasNewline = false;
  for (;;) {
    if (scanner.take(/\n/y)) hasNewline = true;
    else if (!(scanner.take(SPACE) || scanner.take(COMMENT))) return hasNewline;
  }
}

/** Calls `readOne` for each field or item up to `end`. A comma or a new line stands between them. */
function readUntil(scanner: Scanner, end: RegExp, readOne: () => void): void {
  const { origin } = scanner;
  skipBlank(scanner);
  for (let isSeparated = true; !scanner.take(end); ) {
    if (scanner.isAtEnd) throw syntaxError(origin, "a brace or bracket that opens here is not closed");
    if (!isSeparated) throw scanner.error(`expected a comma or a new line; ${QUOTE_ADVICE}`);
    readOne();
    isSeparated = skipBlank(scanner);
    if (scanner.take(/,/y)) {
      isSeparated = true;
      skipBlank(scanner);
    }
  }
}

function readObject(scanner: HoconScanner, at: Path, end: RegExp): Node {
  let object = section(scanner.origin);
  readUntil(scanner, end, () => {
    const { origin } = scanner;
    if (scanner.take(/include\s+(?="|\w+\()/y)) {
      for (const included of readInclude(scanner, origin)) object = assign(object, rebase(included, at));
      return;
    }
    const path = readPath(scanner);
    skipBlank(scanner);
    const operator = scanner.take(/[:=]|\+=|(?=\{)/y)?.[0];
    if (operator === undefined) throw syntaxError(origin, 'expected "=", ":" or "{" behind the key');
    skipBlank(scanner);
    const value = { ...readValue(scanner, [...at, ...path]), origin };
    object = assign(object, nest(path, operator === "+=" ? appending(value) : value));
  });
  return object;
}

function readInclude(scanner: HoconScanner, origin: Origin): Node[] {
  const isRequired = scanner.take(/required\(\s*/y) !== undefined;
  const isWrapped = scanner.take(/file\(\s*/y) !== undefined;
  const name = readQuoted(scanner);
  if (scanner.include === undefined || name === undefined || /^[a-z][a-z\d+.-]+:/i.test(name)) {
    const advice = "list the other document as a source of its own";
    throw syntaxError(
      origin,
      `include is not supported here, only of a local file by a local file; ${advice}`,
    );
  }
  for (const isOpen of [isWrapped, isRequired]) {
    if (isOpen && !scanner.take(/\s*\)/y)) throw scanner.error('expected ")" behind the name of the file');
  }
  return scanner.include({ name, isRequired, origin });
}

/** Tells the substitutions within `node` that their document is included at `at`. */
function rebase(node: Node, at: Path): Node {
  if (at.length === 0) return node;
  for (const child of node.children?.values() ?? []) rebase(child, at);
  node.pending = node.pending?.map((parts) =>
    parts.map((part) => {
      if (typeof part === "string") return part;
      if (!isSubstitution(part)) return rebase(part, at);
      return part.path === undefined ? part : { ...part, base: [...at, ...(part.base ?? [])] };
    }),
  );
  return node;
}

/** Like `merge`, but within one document text and an object replace each other. */
function assign(earlier: Node | undefined, later: Node): Node {
  if (earlier?.pending || later.pending) return merge(earlier, later);
  if (!(earlier?.children && isSection(earlier) && isSection(later))) return later;
  for (const [name, child] of later.children ?? []) {
    earlier.children.set(name, assign(earlier.children.get(name), child));
  }
  return earlier;
}

function appending(item: Node): Node {
  const { origin } = item;
  return { origin, pending: [[{ origin, path: undefined, isOptional: true }, list(origin, [item])]] };
}

function readPath(scanner: Scanner): string[] {
  const path: string[] = [];
  let name: string | undefined;
  const endName = (): void => {
    if (name === undefined) throw scanner.error("expected a key, with a name on both sides of each dot");
    path.push(name);
    name = undefined;
  };
  for (let space = ""; ; space = scanner.take(SPACE)?.[0] ?? "") {
    const quoted = readQuoted(scanner);
    const pieces = quoted === undefined ? scanner.take(UNQUOTED)?.[0].split(".") : [quoted];
    if (pieces === undefined) break;
    for (const [i, piece] of pieces.entries()) {
      if (i > 0) endName();
      if (piece !== "" || quoted !== undefined) name = (name ?? "") + (i === 0 ? space : "") + piece;
    }
  }
  endName();
  return path;
}

function readValue(scanner: HoconScanner, at: Path): Node {
  const { origin } = scanner;
  checkDepth(at.length, origin);
  const parts: Part[] = [];
  for (let space: string | undefined; ; space = scanner.take(SPACE)?.[0]) {
    const part = readPart(scanner, at, origin);
    if (part === undefined) break;
    if (space !== undefined) parts.push(space);
    parts.push(part);
  }
  const [first] = parts;
  if (first === undefined) throw scanner.error(`expected a value; ${QUOTE_ADVICE}`);
  if (parts.length > 1 || typeof first === "string" || isSubstitution(first))
    return { origin, pending: [parts] };
  // Only a word that stands alone is a null.
  return first.text === "null" && !first.isLiteral ? { origin } : first;
}

function readPart(scanner: HoconScanner, at: Path, origin: Origin): Part | undefined {
  if (scanner.take(/\{/y)) return readObject(scanner, at, /\}/y);
  if (scanner.take(/\[/y)) {
    const items: Node[] = [];
    readUntil(scanner, /\]/y, () => items.push(readValue(scanner, [...at, String(items.length)])));
    return list(origin, items);
  }
  const opening = scanner.take(/\$\{(\??)[^\S\n]*/y);
  if (opening !== undefined) {
    const path = readPath(scanner);
    if (scanner.take(/\}/y)) return { origin, path, isOptional: opening[1] === "?" };
    throw scanner.error('expected "}" at the end of the substitution');
  }
  const quoted = readQuoted(scanner);
  if (quoted !== undefined) return { origin, text: quoted, isLiteral: true };
  const text = (scanner.take(SIGNED_EXPONENT) ?? scanner.take(UNQUOTED))?.[0];
  if (text === undefined) return undefined;
  if (text === "true" || text === "false") return { origin, text, typed: text === "true" };
  return { origin, text, typed: NUMBER.test(text) ? Number(text) : undefined };
}

function readQuoted(scanner: Scanner): string | undefined {
  if (!scanner.take(/(?=")/y)) return undefined;
  // Quotes beyond the closing three belong to the text.
  const block = scanner.take(/"""(.*?)"""(?!")/sy);
  if (block !== undefined) return block[1];
  const quoted = scanner.take(/(?!""")"[^"\\\n]*(?:\\.[^"\\\n]*)*"/y);
  if (quoted === undefined) throw scanner.error("a quote is not closed");
  try {
    return JSON.parse(quoted[0]);
  } catch {
    throw scanner.error(
      'a quoted string has a control character or an unknown escape; write a backslash as "\\\\"',
    );
  }
}
