import { once } from "node:events";
import { connect } from "node:net";
import { connect as connectTls } from "node:tls";
import { Router } from "martlet";
import { RawClient } from "../support/raw-client.js";
import { deferred } from "../support/serve.js";

export const get = (path = "/") => `GET ${path} HTTP/1.1\r\nhost: a\r\n\r\n`;

/** Answers `/` with the facts of the connection. */
export function factsRouter() {
  return new Router().get("/", (req, res) => {
    const { id, listener, protocol, remoteAddress, remotePort, localAddress, localPort, tls } =
      req.connection;
    const secure = tls && { ...tls, peerCertificate: tls.peerCertificate?.subject };
    res.json({ id, listener, protocol, remoteAddress, remotePort, localAddress, localPort, tls: secure });
  });
}

/** Asks a `factsRouter` on an open connection. */
export async function factsOf(client) {
  return JSON.parse((await client.send(get()).response()).body);
}

/** Adds `/slow`, which resolves `entered` and answers after `release()`. */
export function slowRouter() {
  const [entered, released] = [deferred(), deferred()];
  const router = factsRouter().get("/slow", async (_req, res) => {
    entered.resolve();
    await released;
    res.send("done");
  });
  return { router, entered, release: released.resolve };
}

/** Server options with one protocol, which every connection gets at once. */
export function only(connect) {
  return { http1: false, protocols: [{ selectors: [{ name: "test", match: () => "yes", connect }] }] };
}

/** A protocol that takes connections which open with `prefix`, and echoes them behind its name. */
export function echoing(name, prefix, more = {}) {
  const connect = (transport) => {
    transport.write(`${name}:`);
    return { onData: () => transport.write(transport.reader.readBytes(transport.reader.available)) };
  };
  return { selectors: [{ name, match: (reader) => reader.matchPrefix(prefix), connect, ...more }] };
}

/** The arguments of the server's next `event`. */
export function nextEvent(server, event) {
  return new Promise((resolve) => {
    const observer = (...args) => resolve(args, server.off(event, observer));
    server.on(event, observer);
  });
}

/** A client on any address that `net.connect` takes. */
export async function openAt(t, address) {
  const socket = connect(address);
  t.after(() => socket.destroy());
  await once(socket, "connect");
  return new RawClient(socket);
}

/** A client whose handshake has finished. */
export async function openTls(t, options) {
  const socket = connectTls({ host: "127.0.0.1", ...options });
  t.after(() => socket.destroy());
  await once(socket, "secureConnect");
  return new RawClient(socket);
}

/** Waits until a program of `launch` has printed something that matches, and gives the match. */
export async function printed(child, pattern) {
  for (;;) {
    const match = pattern.exec(child.text);
    if (match !== null) return match;
    const hasExited = !Array.isArray(await Promise.race([once(child, "text"), child.exited]));
    if (hasExited && !pattern.test(child.text)) throw new Error(`No ${pattern} in: ${child.text}`);
  }
}
