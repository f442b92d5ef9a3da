import { ContextKey, HttpError, MartletError, type ServerRequest } from "../../index.js";
import { type Auditor, type Decision, report } from "./audit.js";
import {
  type AuthenticationProvider,
  isRefusal,
  PRINCIPAL,
  type Principal,
  principalFrom,
  type Refusal,
} from "./provider.js";

/** What a guard or a rule asks of a caller. */
export interface Requirement {
  /** Whether a request without credentials passes. */
  readonly optional?: boolean;
  /** The caller needs one of these. */
  readonly roles?: readonly string[];
  /** The names of the providers that count. Default: all. */
  readonly providers?: readonly string[];
}

type Answer = Principal | Refusal | undefined;

export const CHECKPOINT = new ContextKey<Checkpoint>("security checkpoint");

/** Decides on one request, for any number of guards and rules. */
export class Checkpoint {
  readonly #req: ServerRequest;
  readonly #providers: readonly AuthenticationProvider[];
  readonly #auditor: Auditor | undefined;
  #answers: Map<AuthenticationProvider, Promise<Answer>> | undefined;

  constructor(
    req: ServerRequest,
    providers: readonly AuthenticationProvider[],
    auditor: Auditor | undefined,
  ) {
    this.#req = req;
    this.#providers = providers;
    this.#auditor = auditor;
  }

  /** Puts the principal into the context, or rejects with the `HttpError` to answer with. */
  async demand(requirement: Requirement): Promise<void> {
    const decision = await this.#decide(requirement);
    if (this.#auditor !== undefined) report(this.#auditor, this.#req, decision, requirement.roles);
    if (decision.denial !== undefined) throw decision.denial;
    if (decision.principal !== undefined) this.#req.context.set(PRINCIPAL, decision.principal);
  }

  async #decide({ optional, roles, providers: names }: Requirement): Promise<Decision> {
    const providers = names?.map((name) => providerNamed(this.#providers, name)) ?? this.#providers;
    const refusals = new Map<AuthenticationProvider, Refusal>();
    for (const provider of providers) {
      try {
        const answer = await this.#ask(provider);
        if (answer === undefined) continue;
        if (!isRefusal(answer)) return authorize(answer, roles);
        // Another provider may read the same header, as for a second issuer of tokens.
        refusals.set(provider, answer);
      } catch (error) {
        return {
          outcome: "failed",
          provider: provider.name,
          denial: this.#denialFor(error, provider, providers),
        };
      }
    }
    if (optional && refusals.size === 0) return { outcome: "allowed" };
    const [refuser] = refusals.keys();
    const reason = refusals.get(refuser)?.refused ?? "Authentication is required";
    const denial = unauthenticated(reason, providers, refusals);
    return { outcome: "unauthenticated", provider: refuser?.name, denial };
  }

  #ask(provider: AuthenticationProvider): Promise<Answer> {
    this.#answers ??= new Map();
    const answer = this.#answers.get(provider) ?? answerOf(provider, this.#req);
    this.#answers.set(provider, answer);
    return answer;
  }

  #denialFor(
    err: unknown,
    { name }: AuthenticationProvider,
    all: readonly AuthenticationProvider[],
  ): HttpError {
    if (err instanceof HttpError) return err.status === 401 ? withChallenge(err, all) : err;
    this.#req.connection.logger.error({ err, provider: name }, "An authentication provider failed");
    return unauthenticated("The credentials could not be checked", all);
  }
}

export function providerNamed(
  providers: readonly AuthenticationProvider[],
  name: string,
): AuthenticationProvider {
  const provider = providers.find((each) => each.name === name);
  if (provider !== undefined) return provider;
  const known = providers.map((each) => each.name).join(", ");
  throw new MartletError("ERR_UNKNOWN_PROVIDER", `No provider is named "${name}". Known providers: ${known}`);
}

async function answerOf(provider: AuthenticationProvider, req: ServerRequest): Promise<Answer> {
  const verdict = await provider.authenticate(req);
  if (verdict === undefined || verdict === null) return undefined;
  return isRefusal(verdict) ? verdict : principalFrom(verdict, provider.name);
}

function authorize(principal: Principal, roles: readonly string[] | undefined): Decision {
  if (roles === undefined || roles.some((role) => principal.roles.includes(role)))
    return { outcome: "allowed", principal };
  const denial = new HttpError(403, "The caller has no role that allows this", { code: "ERR_FORBIDDEN" });
  return { outcome: "forbidden", principal, denial };
}

function unauthenticated(
  reason: string,
  providers: readonly AuthenticationProvider[],
  refusals?: ReadonlyMap<AuthenticationProvider, Refusal>,
): HttpError {
  const challenges = providers.flatMap((each) => refusals?.get(each)?.challenge ?? each.challenge ?? []);
  // RFC 9110 §15.5.2 wants a challenge in every 401, also where no scheme is registered.
  const challenge = [...new Set(challenges)].join(", ") || "Custom";
  return new HttpError(401, reason, {
    code: "ERR_UNAUTHENTICATED",
    headers: { "www-authenticate": challenge },
  });
}

function withChallenge(error: HttpError, providers: readonly AuthenticationProvider[]): HttpError {
  return Object.keys(error.headers).length > 0 ? error : unauthenticated(error.message, providers);
}
