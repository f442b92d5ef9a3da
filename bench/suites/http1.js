import { http1 } from "../load/http1.js";
import { echo, json, text, user } from "../servers/http1/requests.js";
import { lineup } from "../servers/lineup.js";

const simpleTargets = [
  { against: "node:http", mustReach: 1.7 },
  { against: "bun", aim: 1 },
];
const handlerTargets = [
  { against: "node:http", mustReach: 1.5 },
  { against: "bun", aim: 1 },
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
      targets: [...simpleTargets, { against: "upper-bound", aim: 0.9 }],
    },
    {
      name: "json",
      description: "keep-alive, 64 connections, JSON",
      ...http1([json]),
      targets: simpleTargets,
    },
    {
      name: "async",
      description: "an async handler, a path parameter and a header read",
      ...http1([user]),
      targets: handlerTargets,
    },
    { name: "post", description: "1 KiB of JSON in and out", ...http1([echo]), targets: handlerTargets },
    {
      name: "pipelined",
      description: "64 connections, pipelined 16 deep",
      ...http1([text], { depth: 16 }),
      servers: withUpperBound,
      targets: [
        { against: "node:http", mustReach: 10 },
        { against: "bun", aim: 5 },
      ],
    },
  ],
};
