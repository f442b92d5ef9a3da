import { versionOf } from "../harness/programs.js";
import { checkHttp1 } from "./http1-check.js";
import { generateLoad } from "./http1-generator.js";
import { serialize } from "./http1-request.js";
import { runWrk } from "./wrk.js";

const hasWrk = versionOf("wrk") !== undefined;

/** The `check` and `load` of a workload that sends the given requests in rotation, `depth` to a write. */
export function http1(requests, { connections = 64, depth = 1 } = {}) {
  const batches = requests.map((request) => serialize(request).repeat(depth));
  const closes = requests.map(({ headers }) => headers?.Connection === "close");
  return {
    check: checkHttp1(requests),
    load(target) {
      const run = hasWrk && !target.ownLoad ? runWrk : generateLoad;
      return run(target, { batches, connections, depth, closes });
    },
  };
}
