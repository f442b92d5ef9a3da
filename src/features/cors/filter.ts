import type { Filter } from "../../index.js";
import { type CorsOptions, type Rule, readRules, type Settings } from "./options.js";
import { admit, answerPreflight } from "./policy.js";

/**
 * Makes a filter that answers preflights, refuses other origins with 403, and lets the allowed ones read
 * responses. Add it with `router.filter` or as a feature, before `security()`: a preflight has no credentials.
 */
export function cors(options?: CorsOptions): Filter {
  const rules = readRules(options);
  return (req, res, next) => {
    const settings = settingsFor(rules, req.path);
    if (!settings?.enabled) return next();
    const origin = req.headers.get("origin");
    const method = req.method === "OPTIONS" ? req.headers.get("access-control-request-method") : undefined;
    if (origin !== undefined && method !== undefined)
      return answerPreflight(settings, origin, method, req, res);
    admit(settings, origin, req, res);
    return next();
  };
}

function settingsFor(rules: readonly Rule[], path: string): Settings | undefined {
  return rules.find(({ paths }) => paths === undefined || paths.find(path))?.settings;
}
