// A chat room: the page at /chat, and its WebSocket at /chat/socket.
import { readFile } from "node:fs/promises";
import { Router } from "martlet";
import { Topics, webSocket } from "martlet/websocket";

const ROOM = "lobby";
const page = await readFile(new URL("chat.html", import.meta.url));
const topics = new Topics();
let guests = 0;

function announce(event) {
  topics.publish(ROOM, JSON.stringify({ ...event, online: topics.subscriberCount(ROOM) }));
}

const chat = webSocket(
  {
    onUpgrade: (req) => ({ data: { name: `Guest ${++guests}`, version: req.version } }),
    onOpen(socket) {
      socket.send(JSON.stringify({ type: "welcome", ...socket.data }));
      socket.subscribe(ROOM);
      announce({ type: "joined", name: socket.data.name });
    },
    onMessage(socket, text) {
      if (typeof text === "string") announce({ type: "said", name: socket.data.name, text });
      else socket.close(1003, "This chat takes text only");
    },
    onClose: (socket) => announce({ type: "left", name: socket.data.name }),
  },
  { topics, compression: true, maxMessageBytes: 8192 },
);

export const router = new Router()
  .get("/chat", (_req, res) => res.header("content-type", "text/html; charset=utf-8").send(page))
  .get("/chat/socket", chat);
