// Two workers behind one TLS port, with the certificate in KEY and CERT. SIGUSR2 disconnects them.
import cluster from "node:cluster";
import { createServer, Router, runWorkers } from "martlet";

const { KEY: key, CERT: cert, TEST_TRANSPORT } = process.env;
const router = new Router().get("/", (_req, res) => res.json(process.pid));
const fastTransport = TEST_TRANSPORT !== "socket";
const workers = await runWorkers(() => createServer({ router, tls: { key, cert }, fastTransport }), {
  count: 2,
  idleGraceMs: 0,
});
if (workers) {
  process.on("SIGUSR2", () => {
    for (const worker of Object.values(cluster.workers)) worker.disconnect();
  });
  console.log(`port ${workers.port}`);
}
