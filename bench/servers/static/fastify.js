import fastifyStatic from "@fastify/static";
import fastify from "fastify";
import { listenWithFastify } from "../peers.js";

export default ({ root }) =>
  listenWithFastify(fastify().register(fastifyStatic, { root, prefix: "/assets/" }));
