import { createServer, Router } from "martlet";
import { staticFiles } from "martlet/static";

export default async function start({ root, maxCacheBytes }) {
  const router = new Router().use("/assets", staticFiles(root, { maxCacheBytes }));
  return (await createServer({ port: 0, router }).start()).port;
}
