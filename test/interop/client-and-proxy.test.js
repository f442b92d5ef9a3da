// nginx and HAProxy as the servers of the agent, and on either side of the proxy.
import assert from "node:assert/strict";
import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, test } from "node:test";
import { Router } from "martlet";
import { http2 } from "martlet/http2";
import { proxy } from "martlet/proxy";
import { WebSocket, WebSocketServer } from "ws";
import { clientOf, serveEcho, textsOf } from "../client/grpc-support.js";
import { freePort, launch, scratchFolder, untilListening } from "../support/processes.js";
import { serve } from "../support/serve.js";
import { agentFor, mirror, nodeHttp1 } from "../support/upstreams.js";

/** Each starts its program in front of `port`, and gives its URLs for HTTP/1.1 and HTTP/2. Bodies may have 1 MiB. */
const programs = {
  // It retires a connection after 20 requests, by Connection: close or by GOAWAY.
  async nginx(t, port, folder, [one, two]) {
    const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
      (name) => `${name}_temp_path ${name};`,
    );
    const locations = `
      location /demo. { grpc_pass grpc://127.0.0.1:${port}; }
      location / {
        proxy_pass http://127.0.0.1:${port}; proxy_http_version 1.1;
        proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection $http_connection;
      }`;
    const text = `daemon off; master_process off; pid nginx.pid; events {}
      http {
        access_log off; keepalive_requests 20; client_max_body_size 1m; gzip on; gzip_types *; ${temporary.join(" ")}
        server { listen 127.0.0.1:${one}; ${locations} }
        server { listen 127.0.0.1:${two} http2; ${locations} }
      }`;
    await writeFile(join(folder, "conf"), text);
    return launch(t, "nginx", ["-p", folder, "-c", "conf", "-e", "stderr"]);
  },

  async HAProxy(t, port, folder, [one, two]) {
    const text = `defaults\n mode http\n timeout connect 5s\n timeout client 30s\n timeout server 30s
      frontend in\n bind 127.0.0.1:${one}\n bind 127.0.0.1:${two} proto h2
        http-request deny deny_status 413 if { req.hdr_val(content-length) gt 1048576 }
        use_backend grpc if { path_beg /demo. }\n default_backend web
      backend web\n server a 127.0.0.1:${port}
      backend grpc\n server a 127.0.0.1:${port} proto h2\n`;
    await writeFile(join(folder, "conf"), text);
    return launch(t, "haproxy", ["-db", "-n", "256", "-f", join(folder, "conf")]);
  },
};

const gatewayTo = (t, url, options) =>
  serve(t, { router: new Router().any("/*", proxy(url, options)), protocols: [http2()] });

async function webServer(t) {
  const server = await nodeHttp1(t, mirror);
  new WebSocketServer({ server }).on("connection", (socket) =>
    socket.on("message", (message) => socket.send(message)),
  );
  return server;
}

/** A burst of requests that each must get their own answer, a streamed upload, and one that is too large. */
async function checkHttp(agent, url, { isLimited = true } = {}) {
  const send = async (path, init) => (await agent.request(url + path, init)).body.json();
  await Promise.all(
    Array.from({ length: 150 }, async (_, index) => {
      const seen = await send(`/a%2Fb//${index}`, { method: "POST", body: `body ${index}` });
      assert.deepEqual([seen.url, seen.body], [`/a%2Fb//${index}`, `body ${index}`]);
    }),
  );
  const chunks = Array.from({ length: 10 }, () => "x".repeat(50_000));
  assert.equal(
    (await send("/", { method: "DELETE", body: chunks, headers: { expect: "100-continue" } })).body.length,
    500_000,
  );
  assert.equal(await (await agent.request(url, { method: "HEAD" })).body.text(), "");
  if (isLimited)
    assert.equal((await agent.request(url, { method: "POST", body: Buffer.alloc(8 << 20) })).status, 413);
}

async function checkWebSocket(t, url) {
  const socket = new WebSocket(url);
  t.after(() => socket.terminate());
  await once(socket, "open");
  socket.send("a");
  assert.equal(String((await once(socket, "message"))[0]), "a");
}

async function checkGrpc(t, url) {
  const client = clientOf(t, url);
  assert.equal((await client.say({ text: "a" })).text, "a");
  assert.deepEqual(await textsOf(client.repeat({ text: "a", count: 2 })), ["a", "a"]);
  assert.equal((await client.collect([{ text: "a" }, { text: "b" }])).text, "ab");
  assert.deepEqual(await textsOf(client.chat([{ text: "a" }, { text: "b" }])), ["a", "b"]);
}

for (const [name, start] of Object.entries(programs)) {
  async function inFrontOf(t, { port }) {
    const ports = [await freePort(), await freePort()];
    await untilListening(await start(t, port, await scratchFolder(t), ports), ports[1]);
    const [never, always] = ports.map((own) => `http://127.0.0.1:${own}`);
    return { never, always };
  }

  describe(name, () => {
    test("serves the agent over both versions", async (t) => {
      for (const [http2, url] of Object.entries(await inFrontOf(t, await webServer(t)))) {
        await checkHttp(agentFor(t, { http2, maxConnections: 4 }), url);
      }
    });

    test("is the proxy's upstream for HTTP of both versions, WebSocket and gRPC", async (t) => {
      for (const [http2, url] of Object.entries(await inFrontOf(t, await webServer(t)))) {
        const gateway = await gatewayTo(t, url, { http2, maxConnections: 4 });
        for (const own of ["never", "always"])
          await checkHttp(agentFor(t, { http2: own, maxConnections: 16 }), gateway.url);
        if (http2 === "never") await checkWebSocket(t, gateway.url);
      }
      await checkGrpc(t, (await gatewayTo(t, (await inFrontOf(t, await serveEcho(t))).always)).url);
    });

    test("is the proxy's client for the same", async (t) => {
      const { never } = await inFrontOf(t, await gatewayTo(t, (await webServer(t)).url));
      await checkHttp(agentFor(t, { maxConnections: 16 }), never, { isLimited: false });
      await checkWebSocket(t, never);
      await checkGrpc(t, (await inFrontOf(t, await gatewayTo(t, (await serveEcho(t)).url))).always);
    });
  });
}
