import { type ServiceKey, token } from "./token.js";

/**
 * What an instance is being made for.
 *
 * A service of the scope `"lookup"` can inject it. That service then also answers for names and qualifiers
 * that no other service has.
 */
export interface InjectionPoint {
  /** The key of the service that injects it. A look-up on the registry itself, or by an observer, has none. */
  readonly dependent: ServiceKey | undefined;
  /** The name that the look-up asks for. */
  readonly name: string | undefined;
  /** The qualifiers that the look-up asks for. */
  readonly qualifiers: readonly string[];
}

/**
 * Tells a service of the scope `"lookup"` what it is being made for. A service that injects this also answers
 * the look-ups for names and qualifiers that no other service of its key has.
 */
export const InjectionPoint = token<InjectionPoint>("InjectionPoint");
