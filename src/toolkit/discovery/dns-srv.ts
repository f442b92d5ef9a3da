import { NODATA, NOTFOUND, Resolver } from "node:dns/promises";
import { option, readOptions } from "../../spi.js";
import { type DiscoveryProvider, uriOf } from "./instance.js";

/** What `dnsSrv` takes. */
export interface DnsSrvOptions {
  /** With `"grpc"`, `_grpc._tcp.` goes in front of each name. Default: nothing does. */
  service?: string;
  /** Goes behind each name, such as `"default.svc.cluster.local"`. Default: nothing does. */
  domain?: string;
  /** The scheme of the URIs. Default: `"http"`. */
  scheme?: string;
  /** Name servers, as `"address"` or `"address:port"`. Default: the system's. */
  servers?: readonly string[];
  /** Whether URIs have the targets' IP addresses, for names that only `servers` know. Default: false. */
  resolveTargets?: boolean;
}

/** A short first wait, so that a lost datagram or a dead server leaves time for another try. */
const RESOLVER_OPTIONS = { timeout: 1000 };

const rules = {
  service: option.string(undefined),
  domain: option.string(undefined),
  scheme: option.custom<string>("http", 'a scheme such as "https"', (value) =>
    /^[a-z][a-z\d+.-]*$/.test(value),
  ),
  servers: option.custom<readonly string[], undefined>(
    undefined,
    'an array of IP addresses, each with an optional port, such as ["127.0.0.1:8600"]',
    areServers,
  ),
  resolveTargets: option.boolean(false),
};

/**
 * A provider that reads DNS SRV records (RFC 2782).
 *
 * Search domains do not apply. Node does not give the TTL of SRV records, so `refreshMs` sets the pace.
 */
export function dnsSrv(options?: DnsSrvOptions): DiscoveryProvider {
  const { service, domain, scheme, servers, resolveTargets } = readOptions("dnsSrv", options, rules);
  const prefix = service === undefined ? "" : `_${service.replace(/^_/, "")}._tcp.`;
  const suffix = domain === undefined ? "" : `.${domain.replace(/^\./, "")}`;
  return {
    async lookUp(name, signal) {
      // One for each look-up, since `cancel` ends all queries of a resolver.
      const resolver = new Resolver(RESOLVER_OPTIONS);
      if (servers !== undefined) resolver.setServers(servers);
      signal.addEventListener("abort", () => resolver.cancel());
      const records = await orNone(resolver.resolveSrv(prefix + name + suffix));
      // The target "." says that the service is not offered. Node gives it as "".
      const offered = records.filter((record) => record.name !== "" && record.port !== 0);
      const instances = offered.map(async ({ name: target, port, priority, weight }) => {
        const hosts = resolveTargets ? await addressesOf(target, resolver) : [target];
        return hosts.map((host) => ({ uri: uriOf(scheme, host, port), priority, weight }));
      });
      return (await Promise.all(instances)).flat();
    },
  };
}

async function addressesOf(target: string, resolver: Resolver): Promise<string[]> {
  const addresses = await orNone(resolver.resolve4(target));
  return addresses.length > 0 ? addresses : orNone(resolver.resolve6(target));
}

/** That a name has no records is an answer, unlike a server that fails. */
async function orNone<T>(query: Promise<T[]>): Promise<T[]> {
  try {
    return await query;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === NOTFOUND || code === NODATA) return [];
    throw error;
  }
}

function areServers(servers: readonly string[]): boolean {
  try {
    // `setServers` checks the addresses, but not the range of a port.
    const ports = servers.map((server) => Number(/^(?:[^:]*|\[.*\]):(\d+)$/.exec(server)?.[1] ?? 53));
    if (ports.some((port) => port < 1 || port > 65_535)) return false;
    new Resolver().setServers(servers);
    return servers.length > 0;
  } catch {
    return false;
  }
}
