// What `npm start` runs: every protocol on one port. With the files TLS_KEY and TLS_CERT, it takes TLS too.
import { readFileSync } from "node:fs";
import { createServer, HttpError, ndjson, Router } from "martlet";
import { http2 } from "martlet/http2";
import { router as chatRouter } from "./chat.js";
import { router as grpcRouter } from "./grpc.js";
import { router as liveRouter } from "./live.js";
import { notesCommands, notesProtocol, notesRouter } from "./notes.js";

const router = new Router()
  .get("/hello/{name}", (req, res) => res.send(`Hello ${req.params.name}\n`))
  .post("/echo", async (req, res) => res.json({ received: await req.body.json() }))
  .get("/count/{to:\\d+}", (req, res) => res.stream(count(Number(req.params.to)), ndjson()))
  .use(liveRouter)
  .use(chatRouter)
  .use(notesRouter)
  .use(grpcRouter);

function* count(to) {
  if (to > 1_000_000) throw new HttpError(400, "This example counts to a million at most");
  for (let n = 1; n <= to; n++) yield { n };
}

const port = Number(process.env.PORT ?? 8080);
const protocols = [http2(), notesProtocol];
const { TLS_KEY, TLS_CERT } = process.env;
if (!TLS_KEY !== !TLS_CERT) throw new Error("Set both TLS_KEY and TLS_CERT, or neither");
const tls = TLS_KEY
  ? { mode: "detect", key: readFileSync(TLS_KEY), cert: readFileSync(TLS_CERT) }
  : undefined;
const server = await createServer({ port, stopOnSignals: true, router, protocols, tls }).start();
const url = `http://127.0.0.1:${server.port}`;

console.log(`Martlet listens on ${url} ${tls ? `and ${server.url} ` : ""}with the ${server.usesFastTransport ? "fast" : "public"} transport

Open that address in a browser to see each protocol at work, or try:
  curl ${url}/hello/world
  curl ${url}/echo -H 'content-type: application/json' -d '{"bird":"martlet"}'
  curl ${url}/count/5
  curl -i --http2 ${url}/hello/h2c
  curl -i --http2-prior-knowledge ${url}/hello/h2
  ${url}/chat in two browser windows
  ${notesCommands(url).join("\n  ")}
  npx buf curl --protocol grpc --http2-prior-knowledge --list-methods ${url}
  npx buf curl --protocol grpc --http2-prior-knowledge -d '{"text":"hi","count":3}' ${url}/demo.EchoService/Repeat
  npx buf curl --protocol grpcweb --schema examples/proto -d '{"text":"hi"}' ${url}/demo.EchoService/Say
`);
