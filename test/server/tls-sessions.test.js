import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { connect } from "node:tls";
import { fileURLToPath } from "node:url";
import { TICKET_ROTATION_MS } from "#internal/transport/tls/ticket-keys.js";
import { createAuthority } from "../support/certificates.js";
import { launch } from "../support/processes.js";
import { RawClient } from "../support/raw-client.js";
import { serve } from "../support/serve.js";
import { get, printed } from "./support.js";

const authority = await createAuthority();
const tls = await authority.issueServer();

/** Makes one request, and gives the answer, the session for the next time and whether `session` was resumed. */
async function visit(t, port, session, options) {
  const socket = connect({ host: "127.0.0.1", port, ca: authority.cert, session, ...options });
  t.after(() => socket.destroy());
  let issued = session;
  socket.on("session", (ticket) => {
    issued = ticket;
  });
  const { body } = await new RawClient(socket).send(get()).response();
  return { socket, body, session: issued, isResumed: socket.isSessionReused() };
}

test("a session resumes until the ticket keys rotate", async (t) => {
  // The server's timer must not see the jump in time.
  t.mock.timers.enable({ apis: ["setInterval"] });
  const { port } = await serve(t, { tls });
  const { session } = await visit(t, port);
  assert.equal((await visit(t, port, session)).isResumed, true);
  const later = performance.now() + TICKET_ROTATION_MS;
  t.mock.method(performance, "now", () => later);
  const renewed = await visit(t, port, session);
  assert.deepEqual([renewed.isResumed, (await visit(t, port, renewed.session)).isResumed], [false, true]);
});

test("a session does not resume on another listener, or after a reload", async (t) => {
  const server = await serve(t, { tls, listeners: { other: { tls } } });
  const { session } = await visit(t, server.port);
  assert.equal((await visit(t, server.listener("other").port, session)).isResumed, false);
  await server.reloadTls({});
  assert.equal((await visit(t, server.port, session)).isResumed, false);
});

test("a session resumes on another worker, and a worker that is disconnected drains", async (t) => {
  const program = fileURLToPath(new URL("programs/tls-workers.js", import.meta.url));
  const child = await launch(t, process.execPath, [program], { KEY: tls.key, CERT: tls.cert });
  const port = Number((await printed(child, /port (\d+)\n/))[1]);
  const visits = [];
  for (const maxVersion of ["TLSv1.2", "TLSv1.3"]) {
    const first = await visit(t, port, undefined, { maxVersion });
    visits.push(first);
    do visits.push(await visit(t, port, first.session, { maxVersion }));
    while (visits.at(-1).body === first.body);
    assert.equal(visits.at(-1).isResumed, true);
  }
  const closed = Promise.all(visits.map(({ socket }) => once(socket, "close")));
  child.kill("SIGUSR2");
  await closed;
});

test("a worker that another program has forked does not wait for ticket keys", {
  timeout: 20_000,
}, async (t) => {
  const program = fileURLToPath(new URL("programs/foreign-primary.js", import.meta.url));
  const child = await launch(t, process.execPath, [program]);
  const client = await RawClient.open(t, { port: Number((await printed(child, /port (\d+)\n/))[1]) });
  assert.equal((await client.send(get()).response()).status, 404);
});
