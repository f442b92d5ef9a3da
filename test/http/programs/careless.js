// Handlers that drop a promise, which the test runner would not let a test do.
import { PassThrough, Readable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { createServer, HttpError, json, ndjson, Router } from "martlet";
import { http2 } from "martlet/http2";

async function count(items, res) {
  let total = 0;
  for await (const _ of items) total++;
  res.json(total);
}

const router = new Router()
  .post("/then", (req, res) => void req.body.json().then((value) => res.json(value)))
  .post("/as", (req, res) => void req.body.as(json()).then((value) => res.json(value)))
  .post("/form", (req, res) => void req.body.form().then((form) => res.json(form.size)))
  .post("/items", (req, res) => void count(req.body.asStream(ndjson()), res))
  .post("/chunks", (req, res) => void count(req.body, res.sendHead()))
  .post("/pipe", (req, res) => {
    Readable.from(req.body).pipe(new PassThrough());
    res.sendHead();
  })
  .post("/later", async (req, res) => {
    const body = req.body.json();
    await nextTurn();
    res.json(await body.catch(() => "caught"));
  })
  .post(
    "/filter",
    (_req, _res, next) => void next().then(() => {}),
    () => Promise.reject(new HttpError(409, "taken")),
  )
  .post("/bug", () => void Promise.reject(new Error("a bug of the program")));

const fastTransport = process.env.TEST_TRANSPORT !== "socket";
const server = await createServer({ router, protocols: [http2()], fastTransport }).start();
server.on("responseSent", (req, _res, error) => error && console.log(`${req.path} was cut short`));
console.log(`${server.url} `);
