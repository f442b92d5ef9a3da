import type { Filter, Next, ServerRequest } from "../../index.js";
import { invalidOption, option, readOptions } from "../../spi.js";
import type { AuditEvent, Auditor } from "./audit.js";
import { CHECKPOINT, Checkpoint, providerNamed, type Requirement } from "./checkpoint.js";
import { listOf, required } from "./option-rules.js";
import { type AuthenticationProvider, isProvider } from "./provider.js";
import { type AccessRule, RuleBook, readRule } from "./rules.js";

/** What `security` takes. */
export interface SecurityOptions {
  /** Asked in this order, until one recognises the caller. */
  providers: readonly AuthenticationProvider[];
  /** A request that no rule matches passes, unless it meets a guard. Default: none. */
  rules?: readonly AccessRule[];
  /** Gets every decision. It is not awaited. */
  audit?: (event: AuditEvent) => unknown;
}

const optionRules = {
  providers: listOf(
    required(
      option.custom<AuthenticationProvider, undefined>(
        undefined,
        "a provider, with a name and the method authenticate",
        isProvider,
      ),
    ),
  ),
  rules: listOf(readRule),
  audit: option.callback<Auditor | undefined>(undefined),
};

const REFUSED_PREFLIGHT =
  'A rule refused a CORS preflight, which has no credentials; put cors() before security() in "features"';

/**
 * Makes the filter that gives `authenticate()` and `rolesAllowed()` their providers, and enforces `rules`.
 * Among a server's `features`, it covers every route of every listener.
 */
export function security(options: SecurityOptions): Filter {
  const { providers, rules, audit } = readOptions("security", options, optionRules);
  checkProviders(providers);
  for (const name of rules.flatMap((rule) => rule.providers ?? [])) providerNamed(providers, name);
  const book = rules.length === 0 ? undefined : new RuleBook(rules);
  let hasWarned = false;

  async function enforce(
    req: ServerRequest,
    checkpoint: Checkpoint,
    requirements: readonly Requirement[],
    next: Next,
  ): Promise<void> {
    try {
      for (const requirement of requirements) await checkpoint.demand(requirement);
    } catch (denial) {
      // Letting it pass would open every route for any method to whoever sends these two headers.
      if (!hasWarned && isPreflight(req)) {
        hasWarned = true;
        req.connection.logger.warn({ path: req.path }, REFUSED_PREFLIGHT);
      }
      throw denial;
    }
    return next();
  }

  return function security(req, _res, next) {
    const checkpoint = new Checkpoint(req, providers, audit);
    req.context.set(CHECKPOINT, checkpoint);
    const requirements = book?.requirementsOf(req);
    return requirements?.length ? enforce(req, checkpoint, requirements, next) : next();
  };
}

function isPreflight({ method, headers }: ServerRequest): boolean {
  return method === "OPTIONS" && headers.has("origin") && headers.has("access-control-request-method");
}

function checkProviders(providers: readonly AuthenticationProvider[]): void {
  if (providers.length === 0) throw invalidOption("security.providers", "needs at least one provider");
  const repeated = providers.find((provider) => providerNamed(providers, provider.name) !== provider);
  if (repeated !== undefined)
    throw invalidOption("security.providers", `has two named "${repeated.name}"; give one another name`);
}
