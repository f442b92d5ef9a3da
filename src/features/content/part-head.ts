import { Buffer, isUtf8 } from "node:buffer";
import { MediaType } from "../../index.js";
import { decodeText, detectEncoding, isToken } from "../../spi.js";
import { malformed } from "./part.js";

/** What the headers of a part say (RFC 7578 §4). */
export interface PartHead {
  /** `undefined` for a part that is not `form-data`. */
  readonly name: string | undefined;
  readonly filename: string | undefined;
  readonly type: MediaType | undefined;
}

/** Most libraries put a backslash before a quote. To browsers it is a plain character, and may end a name. */
const ESCAPED_PARAMETER =
  /;[ \t]*(?:([^\s;="]+)[ \t]*=(?:[ \t]*"((?:[^"\\]|\\.)*)"[ \t]*|([^;"]*)))?(?=;|$)/gsy;
const PLAIN_PARAMETER = /;[ \t]*(?:([^\s;="]+)[ \t]*=(?:[ \t]*"([^"]*)"[ \t]*|([^;"]*)))?(?=;|$)/gy;

export function parsePartHead(bytes: Buffer): PartHead {
  const headers = parseHeaders(bytes.toString(isUtf8(bytes) ? "utf8" : "latin1"));
  const type = MediaType.parse(headers.get("content-type") ?? "");
  const disposition = headers.get("content-disposition") ?? "";
  const [kind] = disposition.split(";", 1);
  if (kind.trim().toLowerCase() !== "form-data") return { name: undefined, filename: undefined, type };
  const parameters = parseParameters(disposition.slice(kind.length));
  const name = textOf(parameters, "name");
  if (name === undefined) throw malformed("a part has no name");
  const path = textOf(parameters, "filename");
  return { name, filename: path === undefined ? undefined : withoutDirectories(path), type };
}

function parseHeaders(block: string): Map<string, string> {
  const headers = new Map<string, string>();
  // Unlike HTTP's, MIME's headers may be folded.
  for (const line of block === "" ? [] : block.split(/\r\n(?![ \t])/)) {
    const colon = line.indexOf(":");
    const name = line.slice(0, Math.max(colon, 0)).toLowerCase();
    const value = line.slice(colon + 1).replaceAll("\r\n", "");
    if (!isToken(name) || /[\r\n\0]/.test(value)) throw malformed("a part has a line that is no header");
    if (headers.has(name) && /^content-(disposition|type)$/.test(name))
      throw malformed(`a part has ${name} twice`);
    headers.set(name, value.trim());
  }
  return headers;
}

function parseParameters(text: string): Map<string, string> {
  for (const pattern of [ESCAPED_PARAMETER, PLAIN_PARAMETER]) {
    const matches = [...text.matchAll(pattern)];
    if (matches.reduce((length, [all]) => length + all.length, 0) < text.length) continue;
    const parameters = new Map<string, string>();
    for (const [, name, quoted, bare] of matches) {
      if (name === undefined) continue;
      if (parameters.has(name.toLowerCase())) throw malformed("a Content-Disposition repeats a parameter");
      const unquoted = pattern === ESCAPED_PARAMETER ? quoted?.replace(/\\(["\\])/g, "$1") : quoted;
      parameters.set(name.toLowerCase(), unquoted ?? bare.trim());
    }
    return parameters;
  }
  throw malformed("a Content-Disposition cannot be read");
}

function textOf(parameters: Map<string, string>, name: string): string | undefined {
  // RFC 7578 forbids the form of RFC 8187, but .NET sends it.
  const [, charset, encoded] = /^([\w-]+)'[\w-]*'(.*)$/.exec(parameters.get(`${name}*`) ?? "") ?? [];
  // Browsers escape these three and nothing else, not even the percent sign (HTML, "multipart/form-data").
  if (encoded === undefined) return parameters.get(name)?.replace(/%(?:22|0D|0A)/g, unescapeByte);
  const bytes = Buffer.from(encoded.replace(/%[\da-f]{2}/gi, unescapeByte), "latin1");
  return decodeText(bytes, detectEncoding(bytes, charset));
}

function unescapeByte(escaped: string): string {
  return String.fromCharCode(Number.parseInt(escaped.slice(1), 16));
}

function withoutDirectories(path: string): string {
  const name = path.slice(Math.max(path.lastIndexOf("/"), path.lastIndexOf("\\")) + 1);
  return name === "." || name === ".." ? "" : name;
}
