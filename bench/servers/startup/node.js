import { once } from "node:events";
import { createServer } from "node:http";

export default async () => {
  const server = createServer((_req, res) => res.end("hello")).listen(0, "127.0.0.1");
  await once(server, "listening");
  return server.address().port;
};
