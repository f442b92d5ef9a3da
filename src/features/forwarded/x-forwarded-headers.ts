import type { HeaderView } from "../../index.js";
import type { ForwardedHeader, Settings } from "./options.js";
import { addressOf, checkHost, checkScheme, malformed, type Report } from "./report.js";

/** Segments that a URL keeps as they are: none is empty, and none steps out. */
const PREFIX = /^(?:\/(?!(?:\.|%2e){1,2}(?:\/|$))[\w.~%!$&'()*+;=:@-]+)*$/i;

export function readXForwarded(headers: HeaderView, settings: Settings): Report {
  // These lists have no quoting, so a quote from the client must not hide the commas behind it.
  const listOf = (name: ForwardedHeader): string[] => {
    const value = settings.headers.includes(name) ? headers.get(name) : undefined;
    return value?.split(",").flatMap((entry) => entry.trim() || []) ?? [];
  };
  const nodes = listOf("x-forwarded-for");
  const client = nodes.findLast((node, i) => {
    const address = addressOf(node);
    return i === 0 || address === undefined || !settings.trustedAddresses.includes(address);
  });
  // Proxies replace these or append to them. Either way the last value is a proxy's, and no other is sure to be.
  return {
    client,
    scheme: checkScheme("X-Forwarded-Proto", listOf("x-forwarded-proto").at(-1)),
    host: checkHost("X-Forwarded-Host", listOf("x-forwarded-host").at(-1)),
    port: checkPort(listOf("x-forwarded-port").at(-1)),
    prefix: checkPrefix(listOf("x-forwarded-prefix").at(-1)?.replace(/\/$/, "")),
  };
}

function checkPort(port: string | undefined): string | undefined {
  if (port === undefined || (/^[1-9]\d*$/.test(port) && Number(port) <= 0xffff)) return port;
  throw malformed("X-Forwarded-Port", port, "a port");
}

function checkPrefix(prefix: string | undefined): string | undefined {
  if (prefix === undefined || PREFIX.test(prefix)) return prefix;
  throw malformed("X-Forwarded-Prefix", prefix, 'a path such as "/api"');
}
