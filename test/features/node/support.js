import { once } from "node:events";
import http from "node:http";
import { createServer } from "martlet/node";
import { RawClient } from "../../support/raw-client.js";
import { recordingLogger } from "../../support/serve.js";

/** Has `server` listen on loopback until the test ends, and gives it `port` and `url`. */
export async function listen(t, server) {
  t.after(() => server.close().closeAllConnections());
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  return Object.assign(server, { port, url: `http://127.0.0.1:${port}` });
}

/** Starts a server of `martlet/node` on the transport under test. `server.log` is its logger. */
export function start(t, listener, options = {}) {
  const log = recordingLogger();
  const fastTransport = process.env.TEST_TRANSPORT !== "socket";
  return listen(
    t,
    Object.assign(createServer({ fastTransport, logger: log, ...options }, listener), { log }),
  );
}

export const startNode = (t, listener, options = {}) => listen(t, http.createServer(options, listener));

export const get = (path = "/", fields = "") => `GET ${path} HTTP/1.1\r\nHost: a\r\n${fields}\r\n`;

export const post = (length, fields = "") =>
  `POST / HTTP/1.1\r\nHost: a\r\nContent-Length: ${length}\r\n${fields}\r\n`;

/** Like `once`, without listening for `'error'`, which would change what a request emits. */
export const emitted = (emitter, event) => new Promise((resolve) => emitter.once(event, resolve));

/** A raw client whose `response` reads header names in any case, and gives them in lower case. */
export const Client = {
  async open(t, server) {
    const client = await RawClient.open(t, server);
    const readResponse = client.response.bind(client);
    client.response = async (options) => {
      const head = await client.readUntil("\r\n\r\n");
      client.text = `${head.replace(/\n[^:]+/g, (name) => name.toLowerCase())}\r\n\r\n${client.text}`;
      return readResponse(options);
    };
    return client;
  },
};
