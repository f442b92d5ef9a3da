import type { ConfigError } from "../errors.js";
import type { Entry } from "../tree/entry.js";
import { bareName } from "../tree/key.js";
import { wordsOf } from "../tree/variables.js";

const SECRET_NAME = /(pwd|^pass|token|credential|authorization|key)s?$|^jwk$/;
/** These tell wherever they stand in a name, as in `secret_key_base`. */
const SECRET_WORD = /password|passphrase|passwd|secret(?!ar)/;
/** The names within a value that is JSON, as a list in a variable may be. */
const JSON_NAME = /"[\w-]+"(?=\s*:)/g;
const URL_PASSWORD = /(:\/\/[^/:@\s]*:)[^/\s]*@/g;
const QUERY_PASSWORD = /([?&;](?:password|pwd)=)[^&;\s]*/gi;
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const BOOLEANS = new Map([
  ...["true", "yes", "on", "1"].map((word) => [word, true] as const),
  ...["false", "no", "off", "0"].map((word) => [word, false] as const),
]);

/** Whether the value stays out of errors and dumps: because it is marked, or a name in its key tells. */
export function isSecret({ node, path }: Entry): boolean {
  // In `API_KEY_LIVE` there is no telling which word ends the name.
  const names = [...path, ...wordsOf(node.origin.variable ?? ""), ...(node.text?.match(JSON_NAME) ?? [])].map(
    bareName,
  );
  return node.isSecret === true || names.some((name) => SECRET_NAME.test(name) || SECRET_WORD.test(name));
}

/** `text` without the password of any URL in it. */
export function withoutPasswords(text: string): string {
  return text.replace(URL_PASSWORD, "$1[secret]@").replace(QUERY_PASSWORD, "$1[secret]");
}

/** The error for a value of the wrong kind. `expected` completes "must be …". */
export function mismatch(entry: Entry, expected: string, advice?: string): ConfigError {
  return entry.error(
    `must be ${expected}, not ${describe(entry)}${advice === undefined ? "" : `; ${advice}`}`,
  );
}

function describe(entry: Entry): string {
  const { text, isList } = entry.node;
  if (text === undefined) return isList ? "a list" : "a section";
  if (isSecret(entry)) return "this secret value";
  const shown = withoutPasswords(text);
  return JSON.stringify(shown.length > 60 ? `${shown.slice(0, 60)}…` : shown);
}

export function readString(entry: Entry): string {
  if (entry.node.text === undefined) throw mismatch(entry, "text");
  return entry.node.text;
}

/** The number that `entry` spells, if it does. */
export function asNumber({ node }: Entry): number | undefined {
  if (typeof node.typed === "number") return Number.isNaN(node.typed) ? undefined : node.typed;
  const text = node.text?.trim() ?? "";
  return DECIMAL.test(text) || /^[+-]?Infinity$/.test(text) ? Number(text) : undefined;
}

export function readNumber(entry: Entry): number {
  const number = asNumber(entry);
  const text = entry.node.text?.trim() ?? "";
  if (number === undefined) throw mismatch(entry, "a number", numberAdvice(text));
  if (losesDigits(entry)) throw entry.error("has too many digits for a number; read it as a string");
  return number;
}

function numberAdvice(text: string): string | undefined {
  if (text.startsWith("tcp://"))
    return "Kubernetes sets this for a service of that name, so give environmentSource() a prefix";
  return /\d[,_'\s.]\d/.test(text) ? "write it like 1234.5, without separators" : undefined;
}

/** Whether it is a whole number, such as a 64-bit identifier, that a `number` would round. */
export function losesDigits({ node: { text = "" } }: Entry): boolean {
  return /^[+-]?\d+$/.test(text.trim()) && !Number.isSafeInteger(Number(text));
}

/** The boolean that `entry` spells, if it does. */
export function asBoolean({ node }: Entry): boolean | undefined {
  return BOOLEANS.get(node.text?.trim().toLowerCase() ?? "");
}

export function readBoolean(entry: Entry): boolean {
  const value = asBoolean(entry);
  if (value === undefined) throw mismatch(entry, "true or false");
  return value;
}
