import { createServer, Router } from "martlet";

const router = new Router().get("/", (_req, res) => res.send("hello"));

export default async () => (await createServer({ router }).start()).port;
