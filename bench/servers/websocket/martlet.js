import { createServer, Router } from "martlet";
import { webSocket } from "martlet/websocket";

const feed = webSocket({ onOpen: (socket) => socket.subscribe("feed") });

export const router = new Router()
  .get("/echo", webSocket({ onMessage: (socket, data) => socket.send(data) }))
  .get("/subscribe", feed)
  .get("/publish", webSocket({ onMessage: (_socket, data) => feed.topics.publish("feed", data) }));

export default async function start({ fastTransport }) {
  const server = await createServer({ port: 0, router, fastTransport }).start();
  return server.port;
}
