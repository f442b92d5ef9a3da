// The process under test. It serves every protocol on each transport, and reports what it holds.
import { createHook } from "node:async_hooks";
import { readdirSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { createServer, Router } from "martlet";
import { grpc } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { delimitedProtocol } from "martlet/protobuf";
import { webSocket } from "martlet/websocket";
import { EchoService } from "../../examples/gen/demo/echo_pb.js";
import { liveBytes } from "../support/memory.js";
import { content, DELIMITED } from "./content.js";
import { busyOptions } from "./shedding.js";

const MIB = 1024 * 1024;
/** Short, so that the server gives up on many peers in one run. */
const TIMEOUT_MS = 5000;

// process.getActiveResourcesInfo leaves out timers that do not keep the process alive.
const timers = new Set();
createHook({ init: (_id, type, _trigger, timer) => type === "Timeout" && timers.add(timer) }).enable();

const held = { handlers: 0, webSockets: 0, connectionObjects: 0 };
const collected = new FinalizationRegistry(() => held.connectionObjects--);
const errors = [];
const ignore = () => {};
const logger = {
  error: ({ err }, message) => errors.length < 10 && errors.push(`${message}: ${err?.stack}`),
  warn: ignore,
  info: ignore,
  debug: ignore,
};

async function* counted(items) {
  held.handlers++;
  try {
    yield* items;
  } finally {
    held.handlers--;
  }
}

function* repeat(item, count) {
  for (let i = 0; i < count; i++) yield item;
}

const sockets = webSocket(
  {
    onUpgrade: (req) => ({ data: req.headers.get("x-tag") }),
    onOpen(socket) {
      held.webSockets++;
      socket.subscribe(socket.data);
    },
    onMessage(socket, data) {
      if (typeof data === "string") socket.send(data);
      else sockets.topics.publish(socket.data, data);
    },
    onClose: () => held.webSockets--,
  },
  { compression: true, maxBufferedBytes: 4 * MIB, heartbeatMs: TIMEOUT_MS, closeTimeoutMs: TIMEOUT_MS },
);

const router = new Router()
  .get("/tag", (req, res) => res.send(content(req.headers.get("x-tag"), Number(req.query.first("length")))))
  .post("/whole", async (req, res) => {
    const body = await req.body.bytes();
    // By now other connections have used the read buffer.
    await nextTurn();
    res.header("x-tag", req.headers.get("x-tag")).send(body);
  })
  .post("/stream", (req, res) => res.stream(counted(req.body)))
  .get("/download", (req, res) => res.stream(counted(repeat(content(req.headers.get("x-tag"), 20_000), 500))))
  .get("/socket", sockets)
  .use(
    grpc().add(EchoService, {
      say: async ({ text }) => ({ text }),
      repeat: ({ text, count }) => counted(repeat({ text }, count)),
      async *chat(requests) {
        for await (const { text } of counted(requests)) yield { text };
      },
    }),
  );

const delimited = delimitedProtocol(DELIMITED, async (socket) => {
  for await (const { text } of counted(socket)) socket.send({ text });
});

const servers = [];

async function start(options) {
  const timeouts = { idleMs: TIMEOUT_MS, headMs: TIMEOUT_MS, stallMs: TIMEOUT_MS };
  // A call or a socket may be quiet for good, so only a ping tells that its peer has gone.
  const keepAlive = { keepAliveIntervalMs: TIMEOUT_MS / 2, keepAliveTimeoutMs: TIMEOUT_MS };
  const protocols = [http2(keepAlive), delimited];
  const server = createServer({ router, protocols, timeouts, logger, ...options });
  server.on("connectionOpened", (connection) => {
    held.connectionObjects++;
    collected.register(connection);
  });
  servers.push(await server.start());
  return server.port;
}

const sum = (count) => servers.reduce((total, server) => total + server.statistics().default[count], 0);

function pendingTimers() {
  for (const timer of timers) if (timer._destroyed) timers.delete(timer);
  return timers.size;
}

async function measure() {
  const bytes = await liveBytes();
  await nextTurn();
  const counts = {
    connections: sum("openConnections"),
    descriptors: readdirSync("/dev/fd").length,
    timers: pendingTimers(),
    ...held,
  };
  return { bytes, counts, errors, accepted: sum("totalConnections") };
}

function usage() {
  // Or the set would hold every timer of a long run.
  pendingTimers();
  return process.memoryUsage();
}

const commands = { start, startBusy: () => start(busyOptions()), measure, usage };
process.on("message", async ({ command, argument }) => process.send(await commands[command](argument)));
process.on("disconnect", () => process.exit());
