// One of several instances behind a load balancer. With BEHIND=haproxy it expects the PROXY protocol.
import { setTimeout as delay } from "node:timers/promises";
import { createServer, Router } from "martlet";

const { PORT = "8081", BEHIND } = process.env;

let isReady = true;

// Closing a port resets the connections that wait to be accepted, so HAProxy is first told to stay away.
const leaveRotation = {
  name: "leave-rotation",
  async beforeStop() {
    isReady = false;
    await delay(3000);
  },
};

const router = new Router()
  .get("/ready", (_req, res) => res.status(isReady ? 200 : 503).send())
  .any("/whoami", async (req, res) => {
    const { length } = await req.body.bytes();
    res.json({ instance: server.port, client: req.remoteAddress, received: length });
  });

const server = await createServer({
  port: Number(PORT),
  router,
  features: BEHIND === "haproxy" ? [leaveRotation] : [],
  proxyProtocol: BEHIND === "haproxy" ? { trustedAddresses: ["127.0.0.1"] } : undefined,
  // A balancer may be sending on an idle connection just as it closes, and would not repeat a POST.
  stopOnSignals: { idleGraceMs: 2000 },
}).start();

console.log(`Listening on ${server.url}`);
