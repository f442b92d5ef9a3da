// V8 compiles shared code for the types that it has seen. These workloads show what a protocol loses in a
// process that has also served all the others, against a process that serves it alone.
import grpc from "./grpc.js";
import http1 from "./http1.js";
import http2 from "./http2.js";
import websocket from "./websocket.js";

const MIXED = "martlet-mixed";

const originals = [
  ["http1", http1, "text"],
  ["pipelined", http1, "pipelined"],
  ["http2", http2, "text"],
  ["websocket", websocket, "echo-16"],
  ["grpc", grpc, "unary"],
].flatMap(([label, suite, wanted]) =>
  suite.workloads.filter(({ name }) => name === wanted).map((workload) => ({ ...suite, ...workload, label })),
);

const workloads = originals.map(({ label, description, servers, unit = "request", check, load }) => ({
  name: `mixed-${label}`,
  description: `${description}, in a process that serves all protocols`,
  servers: {
    martlet: servers.martlet,
    [MIXED]: { module: new URL("../servers/mixed/martlet.js", import.meta.url) },
  },
  unit,
  async check(target) {
    if (target.name === MIXED) for (const other of originals) await other.load({ ...target, seconds: 1 });
    return check(target);
  },
  load,
}));

export default { baseline: "martlet", workloads };
