import type { Filter } from "../../index.js";
import { type CorsOptions, readRules } from "./options.js";
import { admit, answerPreflight, choosePolicy } from "./policy.js";

/**
 * Makes a filter that answers preflights, refuses other origins with 403, and lets the allowed ones read
 * responses. Add it with `router.filter` or as a feature, before `security()`: a preflight has no credentials.
 */
export function cors(options?: CorsOptions): Filter {
  const rules = readRules(options);
  return (req, res, next) => {
    const policies = rules.find(({ paths }) => paths === undefined || paths.find(req.path))?.policies;
    if (policies === undefined) return next();
    const origin = req.headers.get("origin");
    const method = req.method === "OPTIONS" ? req.headers.get("access-control-request-method") : undefined;
    const settings = choosePolicy(policies, origin, method ?? req.method);
    if (!settings.enabled) return next();
    if (origin !== undefined && method !== undefined)
      return answerPreflight(settings, origin, method, req, res);
    // Another origin may get another of the policies.
    if (policies.length > 1) res.onHead(() => res.vary("origin"));
    admit(settings, origin, req, res);
    return next();
  };
}
