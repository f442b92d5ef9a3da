import { http1 } from "../load/http1.js";
import { text, user } from "../servers/http1/requests.js";
import { lineup } from "../servers/lineup.js";

export default {
  servers: {
    martlet: lineup("http1").martlet,
    "martlet-metrics": { module: new URL("../servers/http1/martlet-metrics.js", import.meta.url) },
  },
  baseline: "martlet",
  targets: [{ server: "martlet-metrics", against: "martlet", mustReach: 0.9 }],
  workloads: [
    { name: "metered-text", description: "keep-alive, 64 connections, text, with metrics", ...http1([text]) },
    {
      name: "metered-async",
      description: "an async handler and a path parameter, with metrics",
      ...http1([user]),
    },
  ],
};
