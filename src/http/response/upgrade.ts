import { MartletError } from "../../errors/martlet-error.js";
import type { Upgrade, Upgrader } from "../connection.js";
import type { Exchange } from "../exchange.js";
import { HttpError } from "../http-error.js";
import { SCOPE } from "../internal-keys.js";

/** The upgrade, if the client offers it and `upgrader` accepts. If not, an unanswered request gets a 426. */
export function askUpgrader(exchange: Exchange, upgrader: Upgrader): Upgrade | undefined {
  const { token } = upgrader;
  const upgrade = exchange.offersUpgrade(token) ? upgrader.upgrade(exchange.request) : undefined;
  if (upgrade === undefined) exchange[SCOPE].supervisor?.failUnlessAnswered(upgradeRequired(token));
  else if (typeof upgrade?.connect !== "function") throw notAnUpgrade(upgrade, token);
  return upgrade;
}

/** The 426 that names the protocol to ask for (RFC 9110 §15.5.22). */
export function upgradeRequired(
  token: string,
  headers: Record<string, string> = {},
  message = `This route needs an upgrade to ${token}`,
): HttpError {
  return new HttpError(426, message, {
    code: "ERR_UPGRADE_REQUIRED",
    headers: { upgrade: token, connection: "upgrade", ...headers },
  });
}

function notAnUpgrade(result: unknown, token: string): MartletError {
  // The mistake is reported once, and its rejection must not end the process.
  if (result instanceof Promise) result.catch(() => {});
  const message = `upgrade() of "${token}" must return { connect } or undefined, and cannot be async; await in a route and then call res.upgrade()`;
  return new MartletError("ERR_INVALID_UPGRADE", message);
}
