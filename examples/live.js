// The page at /, and the routes that only it uses. A browser can open neither a raw connection nor one for
// HTTP/2 without TLS, so for those the server calls its own port and reports what came back.
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { connect } from "node:http2";
import { json } from "node:stream/consumers";
import { setTimeout as delay, setInterval } from "node:timers/promises";
import { HttpError, ndjson, Router } from "martlet";
import { connectDelimited } from "martlet/protobuf";
import { lastEventId, sse } from "martlet/sse";
import { staticFiles } from "martlet/static";
import { webSocket } from "martlet/websocket";
import { notesDefinition } from "./notes.js";

const MAX_TEXT_BYTES = 1024;
const MAX_WAIT_MS = 1000;
/** The first request waits longest, so the answers overtake each other. */
const WAITS_MS = [450, 50, 250];

const page = await readFile(new URL("page/index.html", import.meta.url));

async function textOf(req) {
  if ((await req.body.bytes()).length > MAX_TEXT_BYTES) {
    throw new HttpError(413, `This example takes ${MAX_TEXT_BYTES} bytes at most`);
  }
  return req.body.text();
}

async function echo(req, res) {
  const text = await textOf(req);
  const waitMs = Math.min(Number(req.query.first("waitMs")) || 0, MAX_WAIT_MS);
  if (waitMs > 0) await delay(waitMs, undefined, { signal: req.signal });
  res.json({ text, waitMs, version: req.version, connection: req.connection.id });
}

/** Three requests at once from Node's own HTTP/2 client. Gives each answer as it arrives. */
async function* overHttp2(req) {
  const text = await textOf(req);
  const session = connect(`http://127.0.0.1:${req.connection.localPort}`);
  // The streams report a failure of their session.
  session.on("error", () => {});
  const ask = async (waitMs) => {
    const stream = session.request({ ":method": "POST", ":path": `/live/echo?waitMs=${waitMs}` }).end(text);
    await once(stream, "response");
    return { stream: stream.id, ...(await json(stream)) };
  };
  try {
    const pending = new Map(WAITS_MS.map((waitMs) => [waitMs, ask(waitMs)]));
    while (pending.size > 0) {
      const answer = await Promise.race(pending.values());
      pending.delete(answer.waitMs);
      yield answer;
    }
  } finally {
    session.close();
  }
}

async function* overNotes(req) {
  const text = await textOf(req);
  const socket = await connectDelimited(notesDefinition, {
    host: "127.0.0.1",
    port: req.connection.localPort,
  });
  socket.send({ id: 1, text });
  socket.end();
  for await (const { noteId, wordCount } of socket) yield { noteId, wordCount };
}

async function* ticks(req) {
  let id = Number(lastEventId(req)) || 0;
  const tick = () => ({ event: "tick", id: ++id, data: new Date().toISOString() });
  yield tick();
  for await (const _ of setInterval(1000, undefined, { signal: req.signal })) yield tick();
}

const socket = webSocket(
  { onMessage: (socket, data) => socket.send(data) },
  { maxMessageBytes: MAX_TEXT_BYTES },
);

export const router = new Router()
  .get("/", (_req, res) => res.header("content-type", "text/html; charset=utf-8").send(page))
  .post("/live/echo", echo)
  .post("/live/http2", (req, res) => res.stream(overHttp2(req), ndjson()))
  .post("/live/notes", (req, res) => res.stream(overNotes(req), ndjson()))
  .get("/live/ticks", (req, res) => res.stream(ticks(req), sse()))
  .get("/live/socket", socket)
  .use("/page", staticFiles(new URL("page", import.meta.url)));
