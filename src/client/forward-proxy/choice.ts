import { BlockList, isIP } from "node:net";
import { invalidOption, type OptionRule } from "../../options/rules.js";

/** Gives the forward proxy for a server, or `undefined` to connect to it directly. */
export type ProxyChoice = (host: string, port: number, isSecure: boolean) => URL | undefined;

/** Reads the option `forwardProxy`: a URL, or `"environment"`, which is read now and not again. */
export const forwardProxyRule: OptionRule<ProxyChoice | undefined> = (value, name) => {
  if (value === undefined) return undefined;
  if (value !== "environment") {
    const url = parseProxy(value, name, 'must be "environment", or the URL of an HTTP proxy');
    return () => url;
  }
  const [cleartext, secure] = ["http_proxy", "https_proxy"].map((key) => {
    const given = variable(key);
    const problem = `reads ${key.toUpperCase()}, which is not the URL of an HTTP proxy`;
    return given === ""
      ? undefined
      : parseProxy(given.includes("://") ? given : `http://${given}`, name, problem);
  });
  const exemptions = variable("no_proxy")
    .toLowerCase()
    .split(/[\s,]+/)
    .filter(Boolean)
    .map(exemptionOf);
  return (host, port, isSecure) => {
    const plain = host.toLowerCase().replace(/\.$/, "");
    if (exemptions.some((covers) => covers(plain, port))) return undefined;
    return isSecure ? secure : cleartext;
  };
};

/** The name in lower case comes first, as in curl. */
function variable(name: string): string {
  return (process.env[name] || process.env[name.toUpperCase()] || "").trim();
}

/** The value is not quoted in the error: it may hold a password. */
function parseProxy(value: unknown, name: string, problem: string): URL {
  const url = URL.canParse(String(value)) ? new URL(String(value)) : undefined;
  if (url?.protocol === "http:" || url?.protocol === "https:") return url;
  throw invalidOption(name, problem);
}

/** An entry of `NO_PROXY`: `*`, a range of addresses, or an address or a domain with an optional port. */
function exemptionOf(entry: string): (host: string, port: number) => boolean {
  if (entry === "*") return () => true;
  const [, bracketed, plain, onlyPort] = /^(?:\[(.+)\]|([^:]+))(?::(\d+))?$/.exec(entry) ?? [];
  const name = bracketed ?? plain ?? entry;
  const coversHost = rangeOf(name) ?? domainOf(name.replace(/^\*?\.|\.$/g, ""));
  return (host, port) => (onlyPort === undefined || Number(onlyPort) === port) && coversHost(host);
}

function rangeOf(text: string): ((host: string) => boolean) | undefined {
  const [address, prefix] = text.split("/");
  const family = isIP(address) === 4 ? "ipv4" : "ipv6";
  const maxBits = family === "ipv4" ? 32 : 128;
  if (isIP(address) === 0 || !/^\d*$/.test(prefix ?? "") || Number(prefix) > maxBits) return undefined;
  const range = new BlockList();
  range.addSubnet(address, Number(prefix || maxBits), family);
  return (host) => isIP(host) === isIP(address) && range.check(host, family);
}

function domainOf(domain: string): (host: string) => boolean {
  return (host) => isIP(host) === 0 && (host === domain || host.endsWith(`.${domain}`));
}
