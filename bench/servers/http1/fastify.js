import { Readable } from "node:stream";
import fastify from "fastify";
import { listenWithFastify } from "../peers.js";
import { countBytes, downloadChunks, findUser, GREETING } from "./content.js";

export default function start({ tls }) {
  const app = fastify({ https: tls })
    .addContentTypeParser("application/octet-stream", (_req, stream, done) => done(null, stream))
    .get("/text", (_req, reply) => void reply.send(GREETING))
    .get("/json", (_req, reply) => void reply.send({ message: GREETING }))
    .get("/users/:id", (req) => findUser(req.params.id, req.headers["accept-language"]))
    .post("/echo", (req, reply) => void reply.send(req.body))
    .post("/upload", (req) => countBytes(req.body))
    .get("/download", (_req, reply) =>
      reply.type("application/octet-stream").send(Readable.from(downloadChunks())),
    );
  return listenWithFastify(app);
}
