// ws loads its native add-on, bufferutil, by itself. On Node 20 it validates UTF-8 without one.
import { once } from "node:events";
import { WebSocketServer } from "ws";

const subscribers = new Set();

function echo(data, binary) {
  this.send(data, { binary });
}

function publish(data, binary) {
  for (const subscriber of subscribers) subscriber.send(data, { binary });
}

function unsubscribe() {
  subscribers.delete(this);
}

function ignore() {}

export default async function start() {
  const server = new WebSocketServer({ host: "127.0.0.1", port: 0, clientTracking: false });
  server.on("connection", (socket, { url }) => {
    socket.on("error", ignore);
    if (url === "/subscribe") subscribers.add(socket.on("close", unsubscribe));
    else socket.on("message", url === "/echo" ? echo : publish);
  });
  await once(server, "listening");
  return server.address().port;
}
