import { isIPv6 } from "node:net";

/** In the order in which they are worth trying. */
export const STATUSES = ["UP", "STARTING", "UNKNOWN", "DOWN", "OUT_OF_SERVICE"] as const;

/** The state of an instance, in Eureka's words. */
export type InstanceStatus = (typeof STATUSES)[number];

/** One running copy of a service. */
export interface Instance {
  /** Such as `"http://10.0.0.7:8080"`. */
  readonly uri: string;
  /** Default: `"UP"`. */
  readonly status: InstanceStatus;
  /** As in DNS SRV, the lowest comes first. Default: 0. */
  readonly priority: number;
  /** Its share of the picks among those of its priority. Default: 1. */
  readonly weight: number;
  readonly metadata: Readonly<Record<string, string>>;
}

/** An instance as a provider gives it: its URI, or that and whatever else is known. */
export type FoundInstance = string | (Pick<Instance, "uri"> & Partial<Instance>);

/** Where a discovery gets its answers. */
export interface DiscoveryProvider {
  /** `name` is in lower case. An unknown name has no instances; a registry that fails is an error. */
  lookUp(name: string, signal: AbortSignal): readonly FoundInstance[] | Promise<readonly FoundInstance[]>;
}

/** Fills in the defaults, and puts the best first. */
export function rank(found: readonly FoundInstance[]): readonly Instance[] {
  const instances = found.map(complete).sort((a, b) => byTier(a, b) || b.weight - a.weight);
  const seen = new Set<string>();
  return Object.freeze(instances.filter(({ uri }) => !seen.has(uri) && seen.add(uri)));
}

/** Those of `ranked` that share the load: the first, if it takes calls at all, and its equals. */
export function preferred(ranked: readonly Instance[]): readonly Instance[] {
  const [best] = ranked;
  if (best?.status !== "UP" && best?.status !== "STARTING") return [];
  return ranked.filter((instance) => byTier(instance, best) === 0);
}

/** In turn among equal weights, and otherwise at random by weight (RFC 2782). */
export function choose(instances: readonly Instance[], turn: number): Instance | undefined {
  if (instances.every(({ weight }) => weight === instances[0].weight))
    return instances[turn % instances.length];
  let ticket = Math.random() * instances.reduce((sum, { weight }) => sum + weight, 0);
  for (const instance of instances) {
    ticket -= instance.weight;
    if (ticket < 0) return instance;
  }
  return instances[0];
}

/** Throws at a host or port that would make the URI mean something else. */
export function uriOf(scheme: string, host: string, port: number): string {
  const isHost = typeof host === "string" && (isIPv6(host) || /^[\w.-]+$/.test(host));
  if (!isHost || !Number.isInteger(port) || port < 1 || port > 65_535) {
    throw new Error(`${JSON.stringify(`${host}:${port}`.slice(0, 300))} is not a host and a port`);
  }
  return `${scheme}://${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

export function isFoundInstance(found: FoundInstance): boolean {
  const { uri, status, priority, weight } = complete(found);
  // "host:8080" would parse too, as a URL of the scheme "host".
  const isUri = typeof uri === "string" && /^[a-z][a-z\d+.-]*:\/\S+$/i.test(uri) && URL.canParse(uri);
  return isUri && STATUSES.includes(status) && [priority, weight].every((n) => Number.isFinite(n) && n >= 0);
}

function complete(found: FoundInstance): Instance {
  const given: Partial<Instance> = typeof found === "string" ? { uri: found } : { ...found };
  const { uri = "", status = "UP", priority = 0, weight = 1, metadata } = given;
  return Object.freeze({ uri, status, priority, weight, metadata: Object.freeze({ ...metadata }) });
}

function byTier(a: Instance, b: Instance): number {
  return STATUSES.indexOf(a.status) - STATUSES.indexOf(b.status) || a.priority - b.priority;
}
