import { createServer, Router } from "martlet";
import { countBytes, downloadChunks, findUser, GREETING } from "./content.js";

export const router = new Router()
  .get("/text", (_req, res) => res.send(GREETING))
  .get("/json", (_req, res) => res.json({ message: GREETING }))
  .get("/users/{id}", async (req, res) =>
    res.json(await findUser(req.params.id, req.headers.get("accept-language"))),
  )
  .post("/echo", async (req, res) => res.json(await req.body.json()))
  .post("/upload", async (req, res) => res.json(await countBytes(req.body)))
  .get("/download", async (_req, res) => {
    res.header("content-type", "application/octet-stream");
    for (const chunk of downloadChunks()) if (!res.write(chunk)) await res.drained();
    res.end();
  });

/** A protocol that claims the connections which open with `magic`. */
function protocolFor(magic) {
  const selector = {
    name: magic.toLowerCase(),
    match: (reader) => reader.matchPrefix(magic),
    connect: (transport) => ({ onData: () => transport.end() }),
  };
  return { selectors: [selector] };
}

export default async function start({ tls, fastTransport, magics = [] }) {
  const protocols = magics.map(protocolFor);
  const server = await createServer({ port: 0, router, protocols, tls, fastTransport }).start();
  return server.port;
}
