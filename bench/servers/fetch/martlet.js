import { createServer, Router } from "martlet";
import { fetchHandler } from "martlet/fetch";
import { app } from "./app.js";

export default async function start({ replaceGlobals }) {
  const router = new Router().any("/*", fetchHandler(app.fetch, { replaceGlobals }));
  return (await createServer({ port: 0, router }).start()).port;
}
