// What stands for the reader's own code. A sample may use these names without declaring them.
// Names from Martlet and from Node are not here: a sample imports those, so that it can be copied.
import { readFileSync } from "node:fs";
import { createServer, Router } from "martlet";

export const router = new Router().post("/items", async (req, res) =>
  res.status(201).json(await req.body.json()),
);
export const api = new Router();
export const admin = new Router();
/** @type {import("martlet").Filter} */
export const addRequestId = (_req, _res, next) => next();
export const renderPage = async () => "<!doctype html>";
/** @param {string | undefined} session */
export const findUser = async (session) => (session === undefined ? undefined : { name: "Ada" });

export const key = readFileSync("key.pem");
export const cert = readFileSync("cert.pem");
export const ca = readFileSync("ca.pem");
export const shop = { key, cert };
export const tenants = { key, cert };
export const server = createServer({ tls: { key, cert } });
export const registry = { add(_url) {}, remove(_url) {} };
export const authorization = "Bearer token";
export const tokens = { current: async () => "token" };

/** @param {string | Uint8Array} message */
export const answer = (message) => Buffer.from(message);
export const listener = { onMessage() {} };
export const library = {
  handle: (/** @type {import("node:stream").Duplex} */ stream) => stream.pipe(stream),
};
/** @type {import("martlet").ConnectionSelector} */
export const selector = {
  name: "ping",
  match: (reader) => reader.matchPrefix("PING"),
  connect: (transport) => ({
    onData() {
      while (transport.reader.readLine(16) !== undefined) transport.write("+PONG\r\n");
    },
  }),
};

export const handlers = { say: ({ text }) => ({ text }) };
export const requests = () => [{ text: "a" }, { text: "b" }];
