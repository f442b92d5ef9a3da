// A protocol of our own, reached through HTTP's Upgrade: each line comes back in capitals.
// Run it with `node examples/shout.js`.
import { createServer, Router } from "martlet";

const shout = {
  token: "shout",
  upgrade: (req) => ({
    connect(transport) {
      const { reader } = transport;
      transport.write(`HELLO ${encodeURIComponent(req.params.name)}\r\n`);
      return {
        onData() {
          for (let line = reader.readLine(1024); line !== undefined; line = reader.readLine(1024)) {
            transport.write(`${line.toUpperCase()}\r\n`);
          }
        },
        onShutdown() {
          transport.write("BYE\r\n");
          transport.end();
        },
      };
    },
  }),
};

const router = new Router().get("/shout/{name}", (_req, res) => res.upgrade(shout));
const server = await createServer({
  port: Number(process.env.PORT ?? 8081),
  router,
  stopOnSignals: true,
}).start();

console.log(String.raw`Listening on ${server.url}

Try:
  printf 'GET /shout/ada HTTP/1.1\r\nHost: a\r\nConnection: upgrade\r\nUpgrade: shout\r\n\r\nhello\r\n' | nc -N 127.0.0.1 ${server.port}
`);
