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
export interface Shape<T = unknown> {
  (entry: Entry): T;
  /** Set where a key without a value must not pass for one that is left out. `"null"` covers blanks too. */
  readonly refuses?: "blank" | "null";
}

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

/** For a setting whose default may be less safe than what its author meant to write. A spelt `null` removes it. */
export function notBlank<T>(shape: Shape<T>): Shape<T> {
  return Object.assign((entry: Entry) => shape(entry), { refuses: "blank" as const });
}

/** For a setting that decides who gets in. Templates write `null` for what they lack, so that is refused too. */
export function notNull<T>(shape: Shape<T>): Shape<T> {
  return Object.assign((entry: Entry) => shape(entry), { refuses: "null" as const });
}

/** `shapes`, each with `guard` around it. */
export function each<T>(guard: (shape: Shape) => Shape, shapes: Fields<T>): Fields<T> {
  const guarded = Object.entries<Shape>(shapes).map(([name, shape]) => [name, guard(shape)]);
  return Object.fromEntries(guarded);
}

/** A section with these keys and no others. */
export function fields<T>(shapes: Fields<T>): Shape<Options> {
  const known = Object.keys(shapes);
  const isGuarded = Object.values<Shape>(shapes).every(({ refuses }) => refuses);
  return (entry) => {
    expectSection(entry);
    for (const name of entry.node.children?.keys() ?? []) {
      if (!known.includes(name) && (isGuarded || entry.child(name))) throw unknownKey(entry, name, known);
    }
    checkVariables(entry, known);
    return Object.fromEntries(
      Object.entries<Shape>(shapes).flatMap(([name, shape]) => field(entry, name, shape)),
    );
  };
}

/** The name with its value, or nothing if it has none. */
function field<T>(parent: Entry, name: string, shape: Shape<T>): [string, T][] {
  const entry = parent.child(name);
  // Commas alone would be a list of nothing.
  if (shape.refuses && /^[\s,]*$/.test(entry?.node.text ?? "-")) throw blankError(parent, name);
  const value = entry && (entry.isImplied ? readImplied(entry, shape) : shape(entry));
  const written = parent.node.children?.get(name);
  checkNotHidden(parent, name);
  if (value !== undefined) return [[name, value]];
  if (written && (shape.refuses === "null" || (shape.refuses && written.isBlank)))
    throw blankError(parent, name);
  return [];
}

/** A section whose keys are all commented out would take away those of the weaker sources, security included. */
export function checkNotHidden(parent: Entry, name: string): void {
  if (!parent.node.children?.get(name)?.hidesSection) return;
  throw parent.errorAt(name, "is blank, which hides that section of a weaker source; remove the line");
}

function blankError(parent: Entry, name: string): ConfigError {
  return parent.errorAt(
    name,
    "is blank, which could open access; give it a value, or remove it for the default",
  );
}

/** `SERVER_PORT_80_TCP`, which Kubernetes sets, implies `server.port` without setting it. */
function readImplied<T>(entry: Entry, shape: Shape<T>): T | undefined {
  const isNumbered = shape.refuses === "null" && entry.children().some(([name]) => /^\d+$/.test(name));
  if (isNumbered || entry.items() !== undefined) return shape(entry);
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
    for (const name of entry.node.children?.keys() ?? []) checkNotHidden(entry, name);
    return Object.fromEntries(entry.children().flatMap(([name]) => field(entry, name, shape)));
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

function unknownKey(parent: Entry, name: string, known: string[]): Error {
  const meant = suggestion(bareName(name), known, Math.max(2, name.length / 3));
  const advice = meant === undefined ? `. Known keys: ${known.join(", ")}` : `. Did you mean "${meant}"?`;
  return parent.errorAt(name, `is unknown${advice}`, "ERR_CONFIG_UNKNOWN_KEY");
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
