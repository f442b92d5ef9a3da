// The most that any server on Martlet's fastest transport can do: it validates nothing, parses nothing,
// and answers every request with fixed bytes. It is no HTTP server, and serves only the text workloads.
import { createServer } from "martlet";
import { GREETING } from "./content.js";

const RESPONSE = [
  "HTTP/1.1 200 OK",
  `date: ${new Date().toUTCString()}`,
  "content-type: text/plain; charset=utf-8",
  `content-length: ${GREETING.length}`,
  "",
  GREETING,
].join("\r\n");

function connect(transport) {
  const { reader } = transport;
  // All requests of a connection are alike, so the length of the first tells how many have arrived.
  let requestBytes = 0;
  return {
    onData() {
      requestBytes ||= reader.buffer.indexOf("\r\n\r\n", reader.offset) + 4 - reader.offset;
      while (reader.available >= requestBytes) {
        reader.skip(requestBytes);
        transport.write(RESPONSE);
      }
    },
  };
}

export default async function start() {
  const protocols = [{ selectors: [{ name: "fixed", match: () => "yes", connect }] }];
  return (await createServer({ port: 0, http1: false, protocols }).start()).port;
}
