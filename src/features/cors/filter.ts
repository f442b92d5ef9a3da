import type { Filter } from "../../index.js";
import { type CorsOptions, readRules } from "./options.js";
import { admit, answerPreflight, choosePolicy } from "./policy.js";

/**
 * Makes a filter that answers preflights, refuses other origins with 403, and lets the allowed ones read
 * responses. Add it with `router.filter` or as a feature, before `security()`: a preflight has no credentials.
 *
 * - An allowed preflight gets 204, and no later filter runs. An allowed request gets the CORS headers, also
 *   when it fails.
 * - A refused origin, method or header gets a 403 with the code `ERR_CORS_REFUSED`.
 * - A request passes if it has no `Origin`, or if `Sec-Fetch-Site` or else `Host` shows that it comes from
 *   the server's own.
 * - Responses have `Vary: Origin`, unless all origins and methods are allowed and they have
 *   `Access-Control-Allow-Origin: *`.
 * - `credentials` cannot go with the origins `"*"` and `"null"`, or with `exposedHeaders: "*"`.
 * - gRPC-Web sends its status and trailers in the body, so they need not be among the `exposedHeaders`.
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
