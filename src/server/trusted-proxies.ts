import { BlockList, isIP } from "node:net";
import { invalidOption, switchRule } from "../options/rules.js";

/** Which peers open their connections with a PROXY header, of version 1 or 2. */
export interface ProxyProtocolOptions {
  /**
   * IP addresses, ranges such as `"10.0.0.0/8"`, or `"unix"` for the peers of a Unix socket. These must send
   * the header. Any other peer is served as a direct client, and cannot claim an address.
   */
  trustedAddresses: readonly string[];
}

/** The peers whose word on a client is believed: IP addresses, ranges such as `"10.0.0.0/8"`, and `"unix"`. */
export class TrustedProxies {
  readonly #ranges = new BlockList();
  #includesUnix = false;

  /** `name` is the option's, for errors. */
  constructor(addresses: unknown, name: string) {
    if (!Array.isArray(addresses) || addresses.length === 0) {
      throw invalidOption(name, 'must list the addresses of the proxies, such as ["10.0.0.0/8"]');
    }
    for (const address of addresses) this.#add(String(address), name);
  }

  /** The peer of a Unix socket has no address. An IPv4 range also covers its IPv4-mapped IPv6 form. */
  includes(address: string | undefined): boolean {
    if (address === undefined) return this.#includesUnix;
    return this.#ranges.check(address, address.includes(":") ? "ipv6" : "ipv4");
  }

  #add(entry: string, name: string): void {
    if (entry === "unix") {
      this.#includesUnix = true;
      return;
    }
    const [, address = "", prefix] = /^([^/]+)(?:\/(\d+))?$/.exec(entry) ?? [];
    const family = isIP(address);
    const bits = family === 4 ? 32 : 128;
    if (family === 0 || Number(prefix) > bits) {
      throw invalidOption(
        name,
        `has ${JSON.stringify(entry)}, which is not an IP address, a range or "unix"`,
      );
    }
    this.#ranges.addSubnet(address, Number(prefix ?? bits), family === 4 ? "ipv4" : "ipv6");
  }
}

/** Reads the option `proxyProtocol`. */
export function readProxyProtocol(value: unknown, name: string): TrustedProxies | undefined {
  const trustedAddresses = (addresses: unknown, own: string) => new TrustedProxies(addresses, own);
  return switchRule(false, { trustedAddresses })(value, name)?.trustedAddresses;
}
