// Handlers that drop a promise, which the test runner would not let a test do.
import { PassThrough, Readable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { createServer, HttpError, json, ndjson, Router } from "martlet";
import { compression } from "martlet/compression";
import { multipart, validate } from "martlet/content";
import { fetchHandler } from "martlet/fetch";
import { http2 } from "martlet/http2";
import { z } from "zod";

async function count(items, res) {
  let total = 0;
  for await (const _ of items) total++;
  res.json(total);
}

async function readFiles(req, res) {
  const limits = { maxParts: 2, maxFileBytes: 8, maxBufferedFileBytes: 4 };
  for await (const part of multipart(req, limits)) if (part.kind === "file") await part.bytes();
  res.json("read");
}

/** Answers once the read has failed, which leaves the promise that follows from it unhandled. */
const dropping = (read) =>
  fetchHandler(async (request) => {
    const reading = read(request);
    reading.then(() => {});
    await reading.catch(() => {});
    await nextTurn();
    return new Response("answered");
  });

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
  .post("/multipart", (req, res) => void readFiles(req, res))
  .post(
    "/validate",
    (req, res) => void req.body.json().then((value) => validate(z.string(), value).finally(() => res.end())),
  )
  .post("/compressed", compression(), (req, res) => void req.body.json().then((value) => res.json(value)))
  .post(
    "/fetch/json",
    dropping((request) => request.json()),
  )
  .post(
    "/fetch/form",
    dropping((request) => request.formData()),
  )
  .post(
    "/fetch/clone",
    dropping((request) => request.clone().json()),
  )
  .post("/bug", () => void Promise.reject(new Error("a bug of the program")));

const fastTransport = process.env.TEST_TRANSPORT !== "socket";
const server = await createServer({ router, protocols: [http2()], fastTransport }).start();
server.on("responseSent", (req, _res, error) => error && console.log(`${req.path} was cut short`));
console.log(`${server.url} `);
