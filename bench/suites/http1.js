import { http1 } from "../load/http1.js";
import { echo, json, text, user } from "../servers/http1/requests.js";
import { lineup } from "../servers/lineup.js";

const keepAliveTargets = [
  { against: "node:http", mustReach: 1.5 },
  { against: "bun", aim: 1 },
  { server: "martlet-socket", against: "node:http", mustReach: 1.3, aim: 1.5 },
];

const withUpperBound = {
  ...lineup("http1"),
  "upper-bound": { module: new URL("../servers/http1/upper-bound.js", import.meta.url) },
};

export default {
  servers: lineup("http1"),
  baseline: "node:http",
  workloads: [
    {
      name: "text",
      description: "keep-alive, 64 connections, text",
      ...http1([text]),
      servers: withUpperBound,
      targets: [...keepAliveTargets, { against: "upper-bound", aim: 0.9 }],
    },
    {
      name: "json",
      description: "keep-alive, 64 connections, JSON",
      ...http1([json]),
      targets: keepAliveTargets,
    },
    {
      name: "async",
      description: "an async handler, a path parameter and a header read",
      ...http1([user]),
      targets: keepAliveTargets,
    },
    {
      name: "post",
      description: "1 KiB of JSON in and out",
      ...http1([echo]),
      targets: [{ against: "bun", mustReach: 0.85, aim: 1 }],
    },
    {
      name: "pipelined",
      description: "64 connections, pipelined 16 deep",
      ...http1([text], { depth: 16 }),
      servers: withUpperBound,
      targets: [{ against: "bun", mustReach: 4, aim: 6 }],
    },
  ],
};
