// Forwarded (RFC 7239). Each proxy appends an element to what it was sent, so the header is read from its
// end, and only as far as trusted proxies wrote it. Whatever a client put in front is never parsed.

import type { TrustedProxies } from "../../spi.js";
import { addressOf, checkHost, checkScheme, malformed, type Report } from "./report.js";

/** Values ought to be tokens or quoted, but proxies also write `host=a:8080` and `for=::1` bare. */
const PAIR = /[ \t;]*([\w!#$%&'*+.^`|~-]+)=(?:"((?:[^"\\]|\\.)*)"|([^\s";]*))[ \t]*(?:;[ \t;]*|$)/y;

export function readForwarded(header: string, proxies: TrustedProxies): Report {
  const report: Report = {};
  for (const element of elementsFromEnd(header)) {
    const pairs = parseElement(element);
    const client = pairs.get("for");
    report.client = client ?? report.client;
    report.scheme = checkScheme("Forwarded", pairs.get("proto")) ?? report.scheme;
    report.host = checkHost("Forwarded", pairs.get("host")) ?? report.host;
    const address = addressOf(client ?? "");
    if (address === undefined || !proxies.includes(address)) break;
  }
  return report;
}

function* elementsFromEnd(header: string): Generator<string> {
  let end = header.length;
  let isQuoted = false;
  for (let i = end - 1; i >= -1; i--) {
    // Read backwards, a quote behind a backslash is escaped unless it closes the string.
    if (header[i] === '"' && !(isQuoted && header[i - 1] === "\\")) isQuoted = !isQuoted;
    else if (i === -1 || (header[i] === "," && !isQuoted)) {
      const element = header.slice(i + 1, end).trim();
      if (element !== "") yield element;
      end = i;
    }
  }
}

function parseElement(element: string): Map<string, string> {
  const pairs = new Map<string, string>();
  PAIR.lastIndex = 0;
  while (PAIR.lastIndex < element.length) {
    const [, given, quoted, bare] = PAIR.exec(element) ?? [];
    const name = given?.toLowerCase();
    if (name === undefined || pairs.has(name)) {
      throw malformed("Forwarded", element, "a list of name=value with each name once");
    }
    pairs.set(name, bare ?? quoted.replace(/\\(.)/g, "$1"));
  }
  return pairs;
}
