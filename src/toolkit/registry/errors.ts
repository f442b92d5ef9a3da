import { MartletError } from "../../index.js";
import type { Catalog } from "./catalog.js";
import type { Dependent } from "./definition.js";
import { type Lookup, labelOf } from "./lookup.js";

/** From the first who asked to the last who was asked for. */
export type Chain = readonly Pick<Dependent, "label">[];

/** Its message has the chain already, so it passes through the factories above it as it is. */
export class ServiceError extends MartletError {
  constructor(code: string, problem: string, chain: Chain, options?: ErrorOptions) {
    const path = chain.length > 1 ? `: ${chain.map(({ label }) => label).join(" -> ")}` : "";
    super(code, problem + path, options);
  }
}

export function missing(lookup: Lookup, chain: Chain, catalog: Catalog): ServiceError {
  const { key, selection } = lookup;
  const label = labelOf(key, selection);
  const others = catalog.of(key).map((service) => service.label);
  const hint = others.length === 0 ? "" : ` (only ${others.join(", ")})`;
  return new ServiceError("ERR_SERVICE_MISSING", `No service ${label} is registered${hint}`, [
    ...chain,
    { label },
  ]);
}

export function cycle(chain: Chain): ServiceError {
  const problem = `${chain.at(-1)?.label} depends on itself; make one link lazy(), and use it after the start`;
  return new ServiceError("ERR_SERVICE_CYCLE", problem, chain);
}

export function outsideRequest(chain: Chain): ServiceError {
  const remedy = "pass one from the registry's server to the look-up, which in a singleton must be lazy()";
  return new ServiceError(
    "ERR_SERVICE_SCOPE",
    `${chain.at(-1)?.label} exists only in a request; ${remedy}`,
    chain,
  );
}

export function failed(cause: unknown, chain: Chain): ServiceError {
  if (cause instanceof ServiceError) return cause;
  const reason = cause instanceof Error ? ` (${cause.message})` : "";
  return new ServiceError("ERR_SERVICE_FAILED", `${chain.at(-1)?.label} failed to start${reason}`, chain, {
    cause,
  });
}
