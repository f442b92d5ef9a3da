// The same applications on node:http and on martlet/node, each with its framework's defaults.
import { once } from "node:events";
import http from "node:http";
import { json } from "node:stream/consumers";
import { findUser, GREETING } from "../http1/content.js";

const frameworks = {
  async express(createServer, bornWithPrototypes) {
    const { default: express } = await import("express");
    const app = express()
      .get("/text", (_req, res) => res.type("text").send(GREETING))
      .get("/users/:id", async (req, res) =>
        res.json(await findUser(req.params.id, req.get("accept-language"))),
      )
      .post("/echo", express.json(), (req, res) => res.json(req.body));
    return createServer(bornWithPrototypes ? classesOf(app) : {}, app);
  },
  async fastify(createServer) {
    const { default: fastify } = await import("fastify");
    const app = fastify({ serverFactory: (listener) => createServer({}, listener) })
      .get("/text", (_req, reply) => void reply.send(GREETING))
      .get("/users/:id", (req) => findUser(req.params.id, req.headers["accept-language"]))
      .post("/echo", (req, reply) => void reply.send(req.body));
    return (await app.ready()).server;
  },
  async koa(createServer) {
    const { default: Koa } = await import("koa");
    // The load generator leaves in the middle of requests, which Koa would log.
    const app = Object.assign(new Koa(), { silent: true }).use(async (ctx) => {
      if (ctx.path === "/text") ctx.body = GREETING;
      else if (ctx.path === "/echo") ctx.body = await json(ctx.req);
      else ctx.body = await findUser(ctx.path.slice("/users/".length), ctx.get("accept-language"));
    });
    return createServer({}, app.callback());
  },
};

/** What martlet/node does for Express by itself, done by hand for node:http. */
function classesOf(app) {
  const subclass = (Base, prototype) =>
    Object.assign(
      function (first, second) {
        Base.call(this, first, second);
      },
      { prototype },
    );
  return {
    IncomingMessage: subclass(http.IncomingMessage, app.request),
    ServerResponse: subclass(http.ServerResponse, app.response),
  };
}

export default async function start({ framework, engine, bornWithPrototypes }) {
  const { createServer } = await import(engine);
  const server = await frameworks[framework](createServer, bornWithPrototypes);
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}
