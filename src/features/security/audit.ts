import type { ServerRequest } from "../../index.js";
import { clientAddress } from "../forwarded/index.js";
import type { Principal } from "./provider.js";

/** One decision of a guard or a rule. It holds no password, token or query. */
export interface AuditEvent {
  readonly time: Date;
  /** `"failed"` means that a provider threw. */
  readonly outcome: "allowed" | "unauthenticated" | "forbidden" | "failed";
  /** Why the request was denied. */
  readonly reason: string | undefined;
  /** The name of the principal, if there is one. */
  readonly principal: string | undefined;
  /** The provider that recognised or refused the caller, or that failed. */
  readonly provider: string | undefined;
  /** The roles of which one was needed. */
  readonly rolesAllowed: readonly string[] | undefined;
  readonly method: string;
  readonly path: string;
  /** The client's if the filter `forwarded` has run, and otherwise the peer's. */
  readonly address: string | undefined;
}

export type Auditor = (event: AuditEvent) => unknown;

/** What came of one requirement. */
export interface Decision {
  readonly outcome: AuditEvent["outcome"];
  readonly principal?: Principal;
  readonly provider?: string;
  /** What the request is answered with, unless it is allowed. */
  readonly denial?: Error;
}

/** A failing auditor is logged, and changes no decision. */
export async function report(
  auditor: Auditor,
  req: ServerRequest,
  { outcome, principal, provider, denial }: Decision,
  rolesAllowed: readonly string[] | undefined,
): Promise<void> {
  const { method, path } = req;
  const who = {
    principal: principal?.name,
    provider: principal?.provider ?? provider,
    address: clientAddress(req),
  };
  try {
    await auditor({ time: new Date(), outcome, reason: denial?.message, ...who, rolesAllowed, method, path });
  } catch (err) {
    req.connection.logger.error({ err }, "An audit listener threw");
  }
}
