import { invalidOption } from "../../spi.js";

const HOST_PATTERN = /^(\*\.)?([^\s/\\?#@:*[\]]+|\[[\da-f:.]+\])(?::(\d{1,5}))?$/i;
const DEFAULT_PORTS: Readonly<Record<string, number>> = {
  "http:": 80,
  "ws:": 80,
  "https:": 443,
  "wss:": 443,
};

/** A test for URLs, from `host`, `host:port` or `*.domain`. Without a port, any port matches. */
export function hostPattern(pattern: string, optionName: string): (url: URL) => boolean {
  const [, wildcard, name, port] = HOST_PATTERN.exec(pattern) ?? [];
  if (name === undefined || !URL.canParse(`http://${name}`)) {
    const examples = '"orders.example", "orders.example:8443" or "*.example"';
    throw invalidOption(optionName, `has "${pattern}", which is not a host such as ${examples}`);
  }
  // Read by the parser that reads the URLs, so both have one spelling of case, IDN and addresses.
  const { hostname } = new URL(`http://${name}`);
  return (url) =>
    (wildcard === undefined ? url.hostname === hostname : url.hostname.endsWith(`.${hostname}`)) &&
    (port === undefined || Number(port) === Number(url.port || DEFAULT_PORTS[url.protocol]));
}
