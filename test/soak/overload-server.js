// The process under a crowd: default options, and handlers as programs write them.
import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { createServer, Router } from "martlet";
import { http2 } from "martlet/http2";
import { webSocket } from "martlet/websocket";

const errors = [];
const ignore = () => {};
const logger = { error: ({ err }) => errors.push(err?.stack), warn: ignore, info: ignore, debug: ignore };

const audience = new Set();
const LINE = "x".repeat(1024 * 1024);

const router = new Router()
  .post("/whole", async (req, res) => res.send(String((await req.body.bytes()).length)))
  .post("/json", async (req, res) => {
    const items = await req.body.json();
    await delay(Number(req.query.first("ms")));
    res.send(String(items.length));
  })
  .post("/unread", (req) => once(req.signal, "abort"))
  .post("/announce", (_req, res) => {
    for (const socket of audience) socket.send(LINE);
    res.send("sent");
  })
  .get(
    "/listen",
    webSocket({ onOpen: (socket) => audience.add(socket), onClose: (socket) => audience.delete(socket) }),
  )
  .get("/echo", webSocket({ onMessage: (socket, data) => socket.send(data) }))
  .get(
    "/feed",
    webSocket({
      async onOpen(socket) {
        for (let i = 0; i < 15 && socket.send(Buffer.alloc(1024 * 1024, i)) !== "dropped"; i++)
          await delay(20);
      },
    }),
  );

const server = await createServer({ router, protocols: [http2()], logger }).start();
const report = () => ({
  port: server.port,
  peakBytes: process.resourceUsage().maxRSS * 1024,
  budget: server.statistics().default.budget,
  errors,
});
process.on("message", () => process.send(report()));
process.on("disconnect", () => process.exit());
process.send(report());
