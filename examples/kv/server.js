// A key-value store that speaks RESP and HTTP on one port: `node examples/kv/server.js`.
// With TLS_KEY and TLS_CERT naming PEM files, both run over TLS. The store has no bound on its size.
import { readFileSync } from "node:fs";
import { createServer, HttpError, Router } from "martlet";
import { commandsOn } from "./commands.js";
import { resp } from "./resp.js";

const store = new Map();
const keyOf = (req) => Buffer.from(req.params.key).toString("latin1");

const router = new Router()
  .get("/keys/{key}", (req, res) => {
    if (!store.has(keyOf(req))) throw new HttpError(404, "No such key");
    res.send(store.get(keyOf(req)));
  })
  .put("/keys/{key}", async (req, res) => {
    store.set(keyOf(req), await req.body.bytes());
    res.status(204).send();
  });

const { PORT = "6380", TLS_KEY, TLS_CERT } = process.env;
const server = await createServer({
  port: Number(PORT),
  router,
  protocols: [resp(commandsOn(store))],
  tls: TLS_KEY ? { key: readFileSync(TLS_KEY), cert: readFileSync(TLS_CERT) } : undefined,
  stopOnSignals: true,
}).start();

console.log(`Listening on ${server.url}

Try:
  redis-cli -p ${server.port}${TLS_KEY ? " --tls --insecure" : ""} set bird martlet
  curl${TLS_KEY ? " -k" : ""} ${server.url}/keys/bird
`);
