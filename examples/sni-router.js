// Passes the TLS connections for some names on untouched, and serves the rest itself:
// `TLS_KEY=key.pem TLS_CERT=cert.pem ROUTES=db.example=5433,app.example=8443 node examples/sni-router.js`.
import { readFileSync } from "node:fs";
import { createServer, Router } from "martlet";
import { dial, readClientHello, splice } from "martlet/spi";

const { PORT = "8443", TLS_KEY, TLS_CERT, ROUTES } = process.env;
if (!TLS_KEY || !TLS_CERT || !ROUTES) throw new Error("Set TLS_KEY, TLS_CERT and ROUTES=name=port,name=port");

/** The port on this machine for each name. */
const routes = ROUTES.toLowerCase().split(",");
const ports = new Map(routes.map((route) => route.split("=")));

const sni = {
  name: "sni",
  passThrough: (hello) => ports.has(hello.serverName),
  match: () => "no",
  connect(client, { logger, ledger }) {
    const { serverName } = readClientHello(client.reader);
    // The hello waits in the reader, and `splice` sends it on.
    client.pause();
    const backend = { host: "127.0.0.1", port: Number(ports.get(serverName)), ledger };
    dial(backend, (upstream) => splice(upstream, client)).catch((err) => {
      logger.warn({ err, serverName }, "A backend could not be reached");
      client.destroy(err);
    });
    return { onData() {} };
  },
};

const server = await createServer({
  port: Number(PORT),
  router: new Router().get("/", (_req, res) => res.send("Served by the router itself\n")),
  protocols: [{ selectors: [sni] }],
  tls: { key: readFileSync(TLS_KEY), cert: readFileSync(TLS_CERT) },
  stopOnSignals: true,
}).start();

console.log(`Listening on ${server.url}

Try:
  openssl s_client -connect 127.0.0.1:${server.port} -servername ${[...ports.keys()][0]}
  curl -k ${server.url}/
`);
