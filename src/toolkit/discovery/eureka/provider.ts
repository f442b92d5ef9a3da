import { option, readOptions } from "../../../spi.js";
import { type DiscoveryProvider, type FoundInstance, STATUSES, uriOf } from "../instance.js";
import { connectionRules, EurekaClient, type EurekaConnectionOptions } from "./client.js";

/** What `eureka` takes. */
export interface EurekaOptions extends EurekaConnectionOptions {
  /** Whether URIs have an instance's IP address in place of its host name. Default: false. */
  preferIpAddress?: boolean;
}

/** Eureka's JSON keeps the shape of its XML: `$` is an element's text, and `@` marks an attribute. */
interface Port {
  readonly $?: number | string;
  readonly "@enabled"?: boolean | string;
}

interface InstanceInfo {
  readonly hostName: string;
  readonly ipAddr: string;
  readonly status?: string;
  readonly port?: Port;
  readonly securePort?: Port;
  readonly metadata?: object;
}

const rules = { ...connectionRules, preferIpAddress: option.boolean(false) };

/**
 * A provider that asks Eureka for the instances of an application.
 *
 * An instance with an enabled secure port gets an `https` URI, and one without a usable host and port is left
 * out. An answer may have 16 MiB, and redirects are not followed.
 */
export function eureka(options: EurekaOptions): DiscoveryProvider {
  const { preferIpAddress, ...connection } = readOptions("eureka", options, rules);
  const client = new EurekaClient(connection);
  return {
    async lookUp(name, signal) {
      const answer = await client.send({ method: "GET", path: [name.toUpperCase()], signal });
      if (answer === undefined) return [];
      const { application } = (answer ?? {}) as {
        application?: { instance?: InstanceInfo | InstanceInfo[] };
      };
      if (!application) throw new Error('Eureka\'s answer has no "application"');
      // Older servers give a single instance without an array around it.
      return [application.instance ?? []].flat().flatMap((info) => toInstance(info, preferIpAddress) ?? []);
    },
  };
}

function toInstance(info: InstanceInfo, preferIpAddress: boolean): FoundInstance | undefined {
  try {
    const isSecure = String(info.securePort?.["@enabled"]) === "true";
    if (!isSecure && String(info.port?.["@enabled"]) === "false") return undefined;
    const port = Number((isSecure ? info.securePort : info.port)?.$);
    const metadata = Object.entries(info.metadata ?? {}).filter(([key]) => key !== "@class");
    return {
      uri: uriOf(isSecure ? "https" : "http", preferIpAddress ? info.ipAddr : info.hostName, port),
      status: STATUSES.find((status) => status === info.status) ?? "UNKNOWN",
      metadata: Object.fromEntries(metadata.map(([key, value]) => [key, String(value)])),
    };
  } catch {
    // Eureka checks little of what is registered, and one bad entry must not hide the others.
    return undefined;
  }
}
