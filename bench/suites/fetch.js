import { http1 } from "../load/http1.js";
import { echo, text, user } from "../servers/http1/requests.js";

const martlet = new URL("../servers/fetch/martlet.js", import.meta.url);

export default {
  servers: {
    martlet: { module: martlet },
    "martlet-native": { module: martlet, options: { replaceGlobals: false } },
    "@hono/node-server": { module: new URL("../servers/fetch/hono.js", import.meta.url) },
  },
  baseline: "@hono/node-server",
  targets: [{ against: "@hono/node-server", mustReach: 1.3 }],
  workloads: [
    { name: "hono-text", description: "a Hono application: text", ...http1([text]) },
    { name: "hono-async", description: "a path parameter and a header read, JSON out", ...http1([user]) },
    {
      name: "hono-post",
      description: "1 KiB of JSON in and out, 16 connections",
      // With 64, the peer takes longer over some first requests than wrk waits.
      ...http1([echo], { connections: 16 }),
    },
    {
      name: "hono-middleware",
      description: "as hono-async, behind Hono's secureHeaders and cors",
      ...http1([{ ...user, path: `/api${user.path}` }]),
    },
  ],
};
