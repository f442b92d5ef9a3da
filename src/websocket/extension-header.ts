// The elements of `Sec-WebSocket-Extensions` (RFC 6455 §9.1).

import { invalidArgument } from "../errors/martlet-error.js";
import { isToken, quote } from "../http/fields/syntax.js";
import { Syntax } from "../spi/syntax.js";
import type { ReceivedParameters, SentParameters } from "./extension.js";

const TOKEN = `${Syntax.TOKEN_CHARACTER}+`;
/** Even a quoted value must be a token. */
const VALUE = String.raw`(?:${TOKEN}|"(?:\\?${Syntax.TOKEN_CHARACTER})+")`;
const ELEMENT = new RegExp(String.raw`^${TOKEN}(?:[ \t]*;[ \t]*${TOKEN}(?:[ \t]*=[ \t]*${VALUE})?)*$`);

/** Whether `element` is a name with optional parameters. */
export function isExtensionElement(element: string): boolean {
  return ELEMENT.test(element);
}

/** `undefined` for an element that is malformed or repeats a parameter. Names come in lower case. */
export function parseExtension(
  element: string,
): { name: string; parameters: ReceivedParameters } | undefined {
  if (!isExtensionElement(element)) return undefined;
  // All that is left is tokens and separators.
  const [name, ...fields] = element.replace(/[ \t"\\]/g, "").split(";");
  const parameters: Record<string, string | true> = Object.create(null);
  for (const field of fields) {
    const [key, value] = field.split("=");
    if (key.toLowerCase() in parameters) return undefined;
    parameters[key.toLowerCase()] = value ?? true;
  }
  return { name: name.toLowerCase(), parameters };
}

/** Throws for a parameter that is no token, since it could pass for another parameter or extension. */
export function formatExtension(name: string, parameters: SentParameters = {}): string {
  let element = name;
  for (const [key, value] of Object.entries(parameters)) {
    if (value === undefined || value === false) continue;
    if (!isToken(key) || !isToken(String(value))) {
      throw invalidArgument(
        `The parameter ${quote(key)} of the extension "${name}" must have a token as its name and as its value`,
      );
    }
    element += value === true ? `; ${key}` : `; ${key}=${value}`;
  }
  return element;
}
