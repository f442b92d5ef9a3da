import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { closest, distance } from "fastest-levenshtein";
import { ConfigError } from "../errors.js";
import type { Entry } from "../tree/entry.js";
import { bareName } from "../tree/key.js";
import { asBoolean, mismatch, readBoolean, readNumber, readString } from "./scalars.js";
import { readItems } from "./structures.js";
import { readDuration, readSize } from "./units.js";

/** Turns a part of the tree into the value of an option. */
export type Shape<T = unknown> = (entry: Entry) => T;

/** A shape for every option of `T`. The compiler then notices an option that configuration lacks. */
export type Fields<T> = { readonly [Name in keyof T]-?: Shape };

/** Options as a section gave them. */
export type Options = Record<string, unknown>;

export const text: Shape<string> = (entry) => readString(entry).trim();
export const texts: Shape<string[]> = (entry) => readItems(entry).map(text);
/** Not trimmed, for passwords. */
export const exactText = readString;
export const number = readNumber;
export const boolean = readBoolean;
export const duration = readDuration;
export const size = readSize;

/** A section with these keys and no others. */
export function fields<T>(shapes: Fields<T>): Shape<Options> {
  const known = Object.keys(shapes);
  return (entry) => {
    expectSection(entry);
    for (const [name, child] of entry.writtenChildren()) {
      if (!known.includes(name)) throw unknownKey(child, name, known);
    }
    checkVariables(entry, known);
    const found = Object.entries<Shape>(shapes).flatMap(([name, shape]) =>
      field(name, entry.child(name), shape),
    );
    return Object.fromEntries(found);
  };
}

/** The name with its value, or nothing if it has none. */
function field<T>(name: string, entry: Entry | undefined, shape: Shape<T>): [string, T][] {
  const value = entry && (entry.isImplied ? readImplied(entry, shape) : shape(entry));
  return value === undefined ? [] : [[name, value]];
}

/** `SERVER_PORT_80_TCP`, which Kubernetes sets, implies `server.port` without setting it. */
function readImplied<T>(entry: Entry, shape: Shape<T>): T | undefined {
  if (entry.items() !== undefined) return shape(entry);
  try {
    const value = shape(entry);
    return Object.keys(value ?? {}).length === 0 ? undefined : value;
  } catch (error) {
    // A complaint about the key itself says only that it has no value; one about a key under it counts.
    if (error instanceof ConfigError && error.key === entry.key) return undefined;
    throw error;
  }
}

/** A section whose keys are names that the user chooses. */
export function named<T>(shape: Shape<T>): Shape<Record<string, T>> {
  return (entry) => {
    expectSection(entry);
    return Object.fromEntries(entry.children().flatMap(([name, child]) => field(name, child, shape)));
  };
}

export function listOf<T>(shape: Shape<T>): Shape<T[]> {
  return (entry) => readItems(entry).map(shape);
}

/** A section that `false` turns off, and `true` turns on. Keys from a stronger source than `false` turn it on. */
export function switchable(shape: Shape<Options>): Shape<Options | false> {
  return (entry) => {
    const { node, variables } = entry;
    const isOn = asBoolean(entry);
    if (isOn === undefined) return shape(entry);
    const options = shape(entry.asSection());
    const inner = [...(node.children?.values() ?? []), ...variables.map((variable) => variable.node)];
    const isOverruled =
      Object.keys(options).length > 0 && inner.some(({ rank = 0 }) => rank > (node.rank ?? 0));
    return isOn || isOverruled ? options : false;
  };
}

/** The bytes of the file that the value names. */
export const file: Shape<Buffer> = (entry) => {
  const path = text(entry);
  try {
    return readFileSync(path);
  } catch (error) {
    // The value is not quoted: it may be the key itself, in a form that was not recognised.
    const { code } = error as NodeJS.ErrnoException;
    throw entry.error(`names a file that cannot be read (${code})`);
  }
};

const PEM_START = "-----BEGIN ";

/** PEM text, or the name of a file with it. */
export const pem: Shape<string> = (entry) => {
  const content = text(entry).includes(PEM_START) ? readString(entry) : file(entry).toString();
  // OpenSSL does not end a line at a lone CR.
  if (content.includes(PEM_START)) return content.replace(/\r\n?/g, "\n");
  throw entry.error("names a file that is not PEM; convert one in DER, and save one in UTF-16 as UTF-8");
};

/** PEM with certificates to trust. Node passes over what it cannot read there, and every handshake then fails. */
export const authority: Shape<string> = (entry) => {
  const content = pem(entry);
  try {
    new X509Certificate(content);
  } catch {
    throw entry.error("holds no certificate that can be read; it must be whole, and have real line breaks");
  }
  return content;
};

function expectSection(entry: Entry): void {
  const { text, children, isList } = entry.node;
  const hasKeys = children !== undefined || entry.variables.some(({ words }) => words.length > 0);
  if (isList || (text !== undefined && !hasKeys)) throw mismatch(entry, "a section of keys");
}

function unknownKey(entry: Entry, name: string, known: string[]): Error {
  const meant = suggestion(bareName(name), known, Math.max(2, name.length / 3));
  const advice = meant === undefined ? `. Known keys: ${known.join(", ")}` : `. Did you mean "${meant}"?`;
  return entry.error(`is unknown${advice}`, "ERR_CONFIG_UNKNOWN_KEY");
}

/** The environment is shared with other programs, so only a variable that is nearly a key is a mistake. */
function checkVariables(entry: Entry, known: string[]): void {
  for (const { words, node } of entry.variables) {
    const starts = words.map((_, i) => words.slice(0, i + 1).join(""));
    if (known.some((name) => starts.includes(bareName(name)))) continue;
    const spelt = words.join("");
    const meant =
      suggestion(spelt, known, spelt.length > 6 ? 2 : 1) ??
      known.find((name) => isSwap(spelt, bareName(name)));
    if (meant === undefined) continue;
    const problem = `is unknown. Did you mean "${meant}"?`;
    throw new ConfigError("ERR_CONFIG_UNKNOWN_KEY", problem, {
      key: `${entry.key}.${spelt}`,
      origin: node.origin,
    });
  }
}

function suggestion(spelt: string, known: string[], maxDistance: number): string | undefined {
  const nearest = closest(spelt, known.map(bareName));
  return distance(spelt, nearest) <= maxDistance
    ? known.find((name) => bareName(name) === nearest)
    : undefined;
}

/** Whether the two have the same letters, as `prot` and `port` do. */
function isSwap(a: string, b: string): boolean {
  return [...a].sort().join("") === [...b].sort().join("");
}
