// The measured processes are clients, which all call the same server.
import { withUpstream } from "../servers/proxy/upstream.js";

const file = (name) => new URL(`../clients/http/${name}.js`, import.meta.url);
const martlets = (options) => ({
  martlet: { module: file("martlet"), options },
  "martlet-socket": { module: file("martlet"), options: { ...options, fastTransport: false } },
});

export default {
  ...withUpstream,
  check: ({ call }) => call("run", { inFlight: 64, seconds: 0 }).then(({ operations }) => operations),
  load: ({ call, seconds }) => call("run", { inFlight: 64, seconds }),
  workloads: [
    {
      name: "http1",
      description: "the client's CPU time, small GETs, 64 connections",
      servers: { ...martlets({}), undici: { module: file("undici") } },
      baseline: "undici",
      targets: [{ against: "undici", mustReach: 1.5, aim: 2.5 }],
    },
    {
      name: "http2",
      description: "the client's CPU time, small GETs, one connection, 64 in flight",
      servers: { ...martlets({ http2: "always" }), "node:http2": { module: file("node-http2") } },
      baseline: "node:http2",
      targets: [{ against: "node:http2", mustReach: 4, aim: 8 }],
    },
  ],
};
