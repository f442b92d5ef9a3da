// The one application that both adapters run.
import { Hono } from "hono";
import { cors } from "hono/cors";
import { secureHeaders } from "hono/secure-headers";
import { findUser, GREETING } from "../http1/content.js";

const user = async (c) => c.json(await findUser(c.req.param("id"), c.req.header("accept-language")));

export const app = new Hono()
  .get("/text", (c) => c.text(GREETING))
  .get("/users/:id", user)
  .post("/echo", async (c) => c.json(await c.req.json()))
  .use("/api/*", secureHeaders(), cors())
  .get("/api/users/:id", user);
