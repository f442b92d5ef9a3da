import type { Filter, Next, ServerFeature } from "../../index.js";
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

/** As a feature, it covers every route of every listener. */
export interface Security extends ServerFeature {
  /** In place of the feature: covers one router, behind filters that must come first, such as `cors()`. */
  readonly filter: Filter;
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

/** Gives `authenticate()` and `rolesAllowed()` their providers, and enforces `rules`. */
export function security(options: SecurityOptions): Security {
  const { providers, rules, audit } = readOptions("security", options, optionRules);
  checkProviders(providers);
  for (const name of rules.flatMap((rule) => rule.providers ?? [])) providerNamed(providers, name);
  const book = rules.length === 0 ? undefined : new RuleBook(rules);

  const filter: Filter = (req, _res, next) => {
    const checkpoint = new Checkpoint(req, providers, audit);
    req.context.set(CHECKPOINT, checkpoint);
    const requirements = book?.requirementsOf(req);
    return requirements?.length ? enforce(checkpoint, requirements, next) : next();
  };
  return {
    name: "security",
    filter,
    setup({ listeners }) {
      for (const { router } of listeners) router.filter(filter);
    },
  };
}

async function enforce(
  checkpoint: Checkpoint,
  requirements: readonly Requirement[],
  next: Next,
): Promise<void> {
  for (const requirement of requirements) await checkpoint.demand(requirement);
  return next();
}

function checkProviders(providers: readonly AuthenticationProvider[]): void {
  if (providers.length === 0) throw invalidOption("security.providers", "needs at least one provider");
  const repeated = providers.find((provider) => providerNamed(providers, provider.name) !== provider);
  if (repeated !== undefined)
    throw invalidOption("security.providers", `has two named "${repeated.name}"; give one another name`);
}
