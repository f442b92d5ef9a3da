// A request is `{ method?, path, headers?, body?, expect: { status?, type, body } }`.
import { connect as connectTcp } from "node:net";
import { connect as connectTls, createSecureContext } from "node:tls";

export const LOOPBACK = "127.0.0.1";

export const BROWSER_HEADERS = {
  "User-Agent": "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0",
  Accept: "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8",
  "Accept-Language": "en-US,en;q=0.5",
  "Accept-Encoding": "gzip, deflate, br",
};

export function headersOf({ headers, body }) {
  const length = body === undefined ? {} : { "Content-Length": Buffer.byteLength(body) };
  return { Host: "localhost", ...BROWSER_HEADERS, ...headers, ...length };
}

/** The request as it goes on the wire. */
export function serialize(request) {
  const fields = Object.entries(headersOf(request)).map(([name, value]) => `${name}: ${value}\r\n`);
  return `${request.method ?? "GET"} ${request.path} HTTP/1.1\r\n${fields.join("")}\r\n${request.body ?? ""}`;
}

// Making a context costs the client more than a handshake does.
const contexts = new Map();

/** Connects to a server under test, with TLS if its workload's `setup` gave `{ tls, ca }`. */
export function connect({ port, options: { tls, ca } }, session) {
  const address = { host: LOOPBACK, port, noDelay: true };
  if (!tls) return connectTcp(address);
  // One key exchange and one cipher leave the servers no choice, so that all do the same work.
  const offer = { ca, ecdhCurve: "X25519", ciphers: "TLS_AES_128_GCM_SHA256" };
  if (!contexts.has(ca)) contexts.set(ca, createSecureContext(offer));
  return connectTls({ ...address, secureContext: contexts.get(ca), session });
}
