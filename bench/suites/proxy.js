// The measured processes are reverse proxies in front of the same server.
import { http1 } from "../load/http1.js";
import { text } from "../servers/http1/requests.js";
import { hasNginx } from "../servers/proxy/nginx.js";
import { withUpstream } from "../servers/proxy/upstream.js";
import grpcSuite from "./grpc.js";

const file = (name) => new URL(`../servers/proxy/${name}.js`, import.meta.url);
const martlets = {
  martlet: { module: file("martlet") },
  "martlet-socket": { module: file("martlet"), options: { fastTransport: false } },
};
const { check, load } = http1([text]);
const unary = grpcSuite.workloads.find(({ name }) => name === "unary");

const keepAlive = {
  name: "keep-alive",
  description: "keep-alive on both sides, 64 connections, text",
  // The header names are not compared, since nginx cannot leave out Server and Connection.
  check: async (target) => void (await check(target)),
  load,
  servers: {
    ...martlets,
    fastify: { module: file("fastify") },
    ...(hasNginx && { nginx: { module: file("nginx") } }),
  },
  baseline: "fastify",
  targets: [
    { against: "fastify", mustReach: 2.2 },
    { against: "nginx", aim: 1 },
  ],
};

const grpcUnary = {
  ...unary,
  name: "grpc-unary",
  servers: { ...martlets, nginx: { module: file("nginx"), options: { isGrpc: true } } },
  baseline: "nginx",
  targets: [{ against: "nginx", mustReach: 1, aim: 2 }],
};

export default {
  ...withUpstream,
  workloads: hasNginx ? [keepAlive, grpcUnary] : [keepAlive],
};
