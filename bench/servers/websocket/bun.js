export default function start() {
  const server = globalThis.Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    development: false,
    fetch(request) {
      server.upgrade(request, { data: new URL(request.url).pathname });
    },
    websocket: {
      open(socket) {
        if (socket.data === "/subscribe") socket.subscribe("feed");
      },
      message(socket, data) {
        if (socket.data === "/echo") socket.send(data);
        else server.publish("feed", data);
      },
    },
  });
  return server.port;
}
