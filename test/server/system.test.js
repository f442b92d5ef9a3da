// Listeners and what the system or Node's flags do to them.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { openSync, readFileSync } from "node:fs";
import { connect, createServer as createTcpServer } from "node:net";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { createServer } from "martlet";
import { launch, output } from "../support/processes.js";
import { RawClient } from "../support/raw-client.js";
import { serve } from "../support/serve.js";
import { factsOf, factsRouter, printed } from "./support.js";

const onLinux = { skip: process.platform !== "linux" };
const evaluate = (options, rest) => [
  "--input-type=module",
  "--eval",
  `const server = await (await import("martlet")).createServer(${options}).start(); ${rest}`,
];

test("where deprecations throw, the server falls back on public API", async () => {
  const program = evaluate(
    "",
    "console.log(server.usesFastTransport, (await fetch(server.url)).status); await server.stop()",
  );
  const flags = ["--pending-deprecation", "--throw-deprecation"];
  assert.equal(await output(process.execPath, [...flags, ...program]), "false 404\n");
});

test("a listener takes a socket that its parent has bound, as under systemd", onLinux, async (t) => {
  const bound = createTcpServer().listen(0, "127.0.0.1");
  await once(bound, "listening");
  const { port } = bound.address();
  const stdio = ["ignore", "pipe", "inherit", bound._handle.fd];
  const child = spawn(process.execPath, evaluate("{ fd: 3 }", "console.log(server.port)"), { stdio });
  t.after(() => child.kill());
  bound.close();
  assert.equal(Number(await once(child.stdout, "data")), port);
  assert.equal((await fetch(`http://127.0.0.1:${port}`)).status, 404);
  const fd = openSync(fileURLToPath(import.meta.url));
  await assert.rejects(createServer({ fd }).start(), /not a bound socket. Check the option "fd"/);
  assert.throws(() => createServer({ fd, port: 80 }), /"fd" cannot go with a port/);
});

test("reusePort shares a port, or says that this Node cannot", onLinux, async (t) => {
  assert.throws(() => createServer({ reusePort: true, path: "a.sock" }), /"reusePort" needs a port/);
  if (process.versions.node.startsWith("20.")) {
    await assert.rejects(serve(t, { reusePort: true }), /"reusePort" needs Node 22.12/);
  } else {
    const { port } = await serve(t, { reusePort: true });
    assert.equal((await serve(t, { reusePort: true, port })).port, port);
  }
});

test("tcpKeepAliveMs starts the system's timer on accepted connections", onLinux, async (t) => {
  const server = await serve(t, { router: factsRouter(), tcpKeepAliveMs: 60_000, backlog: 16 });
  const { localPort, remotePort } = await factsOf(await RawClient.open(t, server));
  const hex = (port) => port.toString(16).toUpperCase().padStart(4, "0");
  // proc_net_tcp(5): after the addresses, the state and the queues comes the kind of timer, 2 for keep-alive.
  const row = new RegExp(`:${hex(localPort)} \\w+:${hex(remotePort)} 01 \\S+ (0[02]):`);
  let timer;
  while (timer === undefined) timer = row.exec(readFileSync("/proc/net/tcp", "latin1"))?.[1];
  assert.equal(timer, "02");
});

test("running out of descriptors gives one warning and a count", onLinux, async (t) => {
  const program = fileURLToPath(new URL("programs/few-descriptors.js", import.meta.url));
  const child = await launch(t, "bash", ["-c", 'ulimit -n 64; exec "$0" "$1"', process.execPath, program]);
  const [, port] = await printed(child, /port (\d+)\n/);
  const sockets = Array.from({ length: 100 }, () => connect(port, "127.0.0.1").on("error", () => {}));
  t.after(() => sockets.map((socket) => socket.destroy()));
  await Promise.all([once(sockets.at(-1), "close"), printed(child, /No file descriptor/)]);
  assert.match(child.text, /^port \d+\n1 No file descriptor is left[^\n]*ulimit[^\n]*\n$/);
});
