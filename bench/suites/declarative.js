import { http1 } from "../load/http1.js";
import { text, user } from "../servers/http1/requests.js";
import { lineup } from "../servers/lineup.js";

export default {
  servers: {
    martlet: lineup("http1").martlet,
    "martlet-decorated": { module: new URL("../servers/http1/martlet-decorated.js", import.meta.url) },
  },
  baseline: "martlet",
  targets: [{ server: "martlet-decorated", against: "martlet", mustReach: 0.95 }],
  workloads: [
    {
      name: "decorated-text",
      description: "keep-alive, 64 connections, text that a method returns",
      ...http1([text]),
    },
    {
      name: "decorated-async",
      description: "an async method, a path parameter and an injected service",
      ...http1([user]),
    },
  ],
};
