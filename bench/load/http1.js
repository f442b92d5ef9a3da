import { versionOf } from "../harness/programs.js";
import { checkHttp1 } from "./http1-check.js";
import { headersOf, serialize } from "./http1-request.js";
import { originOf, ownLoad } from "./own.js";
import { runWrk } from "./wrk.js";

const hasWrk = versionOf("wrk") !== undefined;

/** The `check` and `load` of a workload that sends the given requests in rotation, `depth` at a time. */
export function http1(requests, { connections = 64, depth = 1 } = {}) {
  const batches = requests.map((request) => serialize(request).repeat(depth));
  const templates = requests.map(({ method, path, headers, body }) => ({
    method,
    path,
    headers: headersOf({ headers }),
    body,
  }));
  const options = { requests: templates, connections, depth, http2: "never" };
  return {
    check: checkHttp1(requests),
    load: (target) =>
      hasWrk && !target.ownLoad
        ? runWrk(target, { batches, connections })
        : ownLoad(target, originOf(target), options),
  };
}
