import type { Filter } from "../../index.js";
import { readForwarded } from "./forwarded-header.js";
import { type ForwardedOptions, readSettings } from "./options.js";
import { REPORT } from "./requested.js";
import { readXForwarded } from "./x-forwarded-headers.js";

/**
 * Makes a filter that reads what trusted proxies say about a request, for `clientAddress`, `requestedOrigin`
 * and `requestedUri`. The same headers from any other peer are ignored.
 */
export function forwarded(options: ForwardedOptions): Filter {
  const settings = readSettings(options);
  const { trustedAddresses: proxies, headers: names } = settings;
  return (req, _res, next) => {
    const { headers } = req;
    if (names.some((name) => headers.has(name)) && proxies.includes(req.remoteAddress)) {
      const standard = names[0] === "forwarded" ? headers.get("forwarded") : undefined;
      const report =
        standard === undefined ? readXForwarded(headers, settings) : readForwarded(standard, proxies);
      req.context.set(REPORT, report);
    }
    return next();
  };
}
