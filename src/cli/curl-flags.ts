// The flags that describe the request, which mean what they mean to curl.

import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import type { BenchOptions } from "../bench/index.js";
import { decodeText, detectEncoding } from "../spi.js";
import { type FlagName, type Flags, usageError } from "./flags.js";

const STANDARD_INPUT = 0;

/** `urls` decide what a body is. */
export function requestOptionsOf(flags: Flags, urls: readonly string[]): BenchOptions {
  const speaks = (scheme: RegExp): boolean => urls.some((url) => scheme.test(url));
  const isHttp = speaks(/^http/i);
  const isJson = speaks(/^grpc/i);
  const isText = isJson || (speaks(/^ws/i) && !flags.has("data-binary"));
  const body = bodyOf(flags, isText);
  const expected = flags.get("expect-body");
  const user = flags.get("user");
  const headers = headersOf(flags, {
    ...(isHttp && { "user-agent": "martlet-bench", accept: "*/*" }),
    ...(isHttp && body !== undefined && { "content-type": "application/x-www-form-urlencoded" }),
    ...(user !== undefined && {
      authorization: `Basic ${btoa(asBytes(user.includes(":") ? user : `${user}:`))}`,
    }),
  });
  return {
    method: flags.get("request"),
    headers,
    body: isText ? body?.toString() : body,
    expectBody: expected?.startsWith("@") ? read("expect-body", expected.slice(1), isJson) : expected,
    http2: http2Of(flags),
    socketPath: flags.get("unix-socket"),
    tls: tlsOf(flags),
  };
}

function bodyOf(flags: Flags, isText: boolean): Buffer | undefined {
  const parts = flags.given
    .filter(({ name }) => name.startsWith("data"))
    .map(({ name, value }) => {
      // To wrk and autocannon, -d is the duration, and a POST by mistake can do harm.
      if (name === "data" && /^\d+[smh]?$/.test(value) && !flags.has("seconds") && !flags.has("request"))
        throw usageError(
          `-d is the body, as for curl. For the time, use --seconds; for this body, --data-raw`,
        );
      if (name === "data-raw" || !value.startsWith("@")) return Buffer.from(value).toString("latin1");
      const content = read(name, value.slice(1), isText).toString("latin1");
      return name === "data" ? content.replace(/[\r\n\0]/g, "") : content;
    });
  return parts.length === 0 ? undefined : Buffer.from(parts.join("&"), "latin1");
}

/** `Name:` takes a default away, and `Name;` sends an empty value. */
function headersOf(flags: Flags, defaults: Record<string, string>): Record<string, string | string[]> {
  const given = new Map<string, string[]>();
  const lines = flags.all("header").flatMap((value) =>
    value.startsWith("@")
      ? read("header", value.slice(1), true)
          .toString()
          .split(/[\r\n]+/)
      : value,
  );
  for (const line of lines.filter((each) => each.trim() !== "")) {
    const [, name, value] = /^\s*([^:;\s]+)(?::(.*)|;\s*)$/s.exec(line) ?? [];
    // The line is not quoted: it may hold a token.
    if (name === undefined) throw usageError("--header must have the form 'Name: value'");
    const values = given.get(name.toLowerCase()) ?? [];
    if (value?.trim() !== "") values.push(asBytes(value?.trim() ?? ""));
    given.set(name.toLowerCase(), values);
  }
  return { ...defaults, ...Object.fromEntries(given) };
}

function http2Of(flags: Flags): BenchOptions["http2"] {
  const isAlways = flags.has("http2") || flags.has("http2-prior-knowledge");
  if (isAlways && flags.has("http1.1")) throw usageError("--http1.1 and --http2 exclude each other");
  if (isAlways) return "always";
  return flags.has("http1.1") ? "never" : "auto";
}

function tlsOf(flags: Flags): BenchOptions["tls"] {
  const pem = (name: FlagName): Buffer | undefined => {
    const path = flags.get(name);
    return path === undefined ? undefined : read(name, path, true);
  };
  const cert = pem("cert");
  return {
    ca: pem("cacert"),
    cert,
    key: pem("key") ?? cert,
    ...(flags.has("insecure") && { rejectUnauthorized: false }),
  };
}

/** Text comes back as UTF-8 without a byte-order mark, however it was saved. */
function read(flag: FlagName, path: string, isText: boolean): Buffer {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path === "-" ? STANDARD_INPUT : path);
  } catch (error) {
    throw usageError(`--${flag}: ${(error as Error).message}`);
  }
  try {
    return isText ? Buffer.from(decodeText(bytes, detectEncoding(bytes, undefined))) : bytes;
  } catch {
    throw usageError(`--${flag}: ${path} is not text in UTF-8 or UTF-16`);
  }
}

/** A header's value has one character for each byte. */
function asBytes(text: string): string {
  return Buffer.from(text).toString("latin1");
}
